"""Playing the episodes that the search asks for."""
