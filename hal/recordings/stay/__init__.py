"""The waves of a stay, as the live service records them and replay reads them."""
