"""The benchmark behind `cages bench`: its cases, the methods compared, and the results."""
