"""The embedding networks. Each implements `parts.Network`, and is imported only when used."""
