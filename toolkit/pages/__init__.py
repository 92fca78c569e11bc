"""The pages: each module has the forms and views of one part of the toolkit."""
