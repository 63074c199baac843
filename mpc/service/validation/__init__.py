"""The one stage that judges each poll's readings, against physics and each other, before anything uses them."""
