"""One sheet that shows what the network does with a picture."""
