"""When each node sees each intrusion, and quick sensor layouts: shared by the sensor and emergency studies."""
