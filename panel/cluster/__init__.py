"""Several processes of each part, on PostgreSQL, Redis and Mosquitto."""
