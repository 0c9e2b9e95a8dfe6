"""What a user asks for: the tables of a case file, how they are read, and what is said when they are wrong."""
