"""The pipeline: survey, mode hunt, refinement, subtraction and posterior."""
