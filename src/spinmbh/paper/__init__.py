"""The multimodal genetic algorithm of Petiteau et al. (arXiv 1001.5380), with no gradient step."""
