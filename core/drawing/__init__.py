"""Maps and charts as plain descriptions, which the pages and the report both draw."""
