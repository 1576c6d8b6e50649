"""The named choices among the options. Free of imports, so that `--help` is quick."""

# name: "module:class"
METHODS = {
    "proximal": "minorant.methods.proximal:Proximal",
    "level": "minorant.methods.level:Level",
    "doubly-stabilized": "minorant.methods.doubly_stabilized:DoublyStabilized",
    "accpm": "minorant.methods.accpm:Accpm",
    "constrained": "minorant.methods.constrained:Constrained",
    "trust-region": "minorant.methods.trust_region:TrustRegion",
    "cutting-plane": "minorant.methods.cutting_plane:CuttingPlane",
    "subgradient": "minorant.methods.subgradient:Subgradient",
}
# These take a whole program, and so are no methods for a `Problem`.
DIRECT, INTERIOR_POINT = PROGRAM_METHODS = "direct", "interior-point"
ACCURACIES = ("exact", "on-demand")
BACKENDS = ("interior", "osqp")
