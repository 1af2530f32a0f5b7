"""`memo`, its keys and its stores."""
