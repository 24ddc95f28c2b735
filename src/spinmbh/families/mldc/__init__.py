"""The precessing 2PN inspiral of the 2008 Mock LISA Data Challenge, which has no merger."""
