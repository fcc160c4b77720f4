"""What is kept in files: the journal, exports, earlier data and study files."""
