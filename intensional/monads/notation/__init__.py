"""The do-block compiler. Its passes: `source`, `lowering`, `liveness`, `emit`. `block` is the decorator."""
