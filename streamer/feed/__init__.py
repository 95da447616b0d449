"""Wire formats, and the Kafka, MQTT and in-process transports."""
