"""The events protocol: session and git events, transcript uploads, their read routes and a WebSocket."""
