"""The problems of the benchmark: our own models, COCO's, published ones and real simulators."""
