"""The repairs of scale: how variables come to be searched by their order of magnitude."""
