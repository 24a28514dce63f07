"""What a fit can hold. Mimics give these, and methods take them."""

from mme.declaring import Kind

CHANGES = Kind("each model's historical mean and change")
DESCRIPTORS = Kind("each source's own estimate for each period alone, with its error")
DECADES = Kind("decadal means")
TRENDS = Kind("the state-space model of the whole ensemble")
CURVES = Kind("a curve for each model, and the whole observed record")
EXTREMES = Kind("each model's law of yearly extremes, and the observed ones")
