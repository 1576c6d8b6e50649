"""The folder of a hydro-thermal system, as SPARHTACUS publishes the Brazilian one."""
