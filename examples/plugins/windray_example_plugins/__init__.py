"""Example plug-ins for windray. pyproject.toml gives each its name."""
