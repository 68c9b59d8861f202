"""The emulator with a real program in the dispatcher's place: a proxy, or someone's own client."""
