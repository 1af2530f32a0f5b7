"""CC, DCC and the translations between them (Defunctionalization with Dependent Types)."""
