"""Studies, their store and scheduler, the reducer, reports and the command line. Not a Python API."""
