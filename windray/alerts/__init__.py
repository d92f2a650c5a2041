"""When an alert opens and closes, the register of all alerts, and what people answered."""
