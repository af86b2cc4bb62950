"""From a file's bytes to a table: text, workbooks, GIS files and Parquet."""
