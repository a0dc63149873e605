"""Tables, figures and pages of many results."""
