# SPARSEFACE_API_KEY=a-long-secret docker compose up --build
# See docs/container.md.
services:
  sparseface:
    build: .
    environment:
      SPARSEFACE_API_KEY: ${SPARSEFACE_API_KEY:?set it to a long secret}
    ports:
      - "127.0.0.1:8000:8000" # It has no TLS. For other machines, put a proxy in front.
    volumes:
      - gallery:/gallery
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    stop_grace_period: 70s # The requests in hand get a minute.

volumes:
  gallery:
