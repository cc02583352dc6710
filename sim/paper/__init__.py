"""The experiments of Chen, Yi, Liang and Wang (arXiv:2407.11523), done again in float."""
