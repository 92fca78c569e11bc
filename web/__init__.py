"""What web applications share: the clinical vocabulary, the look, form fields, charts and the server."""
