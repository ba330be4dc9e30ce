"""sparseface's own protocol: its routes, their JSON, its errors and its OpenAPI document."""
