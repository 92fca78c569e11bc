"""A shared-control grasp neuroprosthesis controller. docs/api.md names the public interface."""

__version__ = "0.1.0"
