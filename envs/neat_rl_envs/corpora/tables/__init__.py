"""Text files and workbooks as rows under headings, however they were saved."""
