"""A case put together with its mesh: what is where, and what is chosen for the user. It knows no scheme."""
