"""What is kept on disk: the schema of each kind of file, and how a folder is replaced safely."""
