"""The engines, which assemble the forms and supply the linear algebra."""
