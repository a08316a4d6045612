"""How results are shown and written: pages, the terminal, CSV, Parquet and Excel."""
