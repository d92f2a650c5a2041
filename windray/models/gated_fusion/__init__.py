"""The gated-fusion Transformer, an experimental detector of blade cracks (Tang, Liu and Zhang 2023)."""
