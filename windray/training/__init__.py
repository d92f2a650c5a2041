"""The loop, batches and checkpoints: plain PyTorch."""
