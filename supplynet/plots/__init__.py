"""Pictures of designs and studies."""
