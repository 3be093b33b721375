"""The buses that lead to chips. `backend.py` says what a kind of bus provides, and `registry.py` lists the kinds."""
