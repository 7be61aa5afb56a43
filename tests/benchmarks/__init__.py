"""Speed and memory beside their targets; `nox -s bench` runs every bench_*.py."""
