"""The 2PN precessing inspiral of Mock LISA Data Challenge 3.2, from 2008."""
