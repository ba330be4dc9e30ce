# sparseface watches the cameras of watch.toml, and announces visits on Mosquitto.
# Copy secrets.env.example to .env, fill it in, and run: docker compose up --build
# See docs/container.md.
name: sparseface-watch

services:
  sparseface:
    build: ..
    command: [serve, /gallery, --create, --features, photo, --host, 0.0.0.0, --watch, /etc/watch.toml]
    env_file: .env # Any ${NAME} in watch.toml comes from here.
    environment:
      SPARSEFACE_API_KEY: ${SPARSEFACE_API_KEY:?set it in .env to a long secret}
      MQTT_HOST: mosquitto
      TZ: ${TZ:?set it in .env to your time zone, such as Europe/Paris}
    ports:
      - "127.0.0.1:8000:8000" # It has no TLS. For other machines, put a proxy in front.
    volumes:
      - gallery:/gallery
      - ./watch.toml:/etc/watch.toml:ro
      # - /path/to/your/photos:/photos:ro # for `folders` in watch.toml
    depends_on: [mosquitto]
    init: true # Each camera has a process. This reaps any that is left without its parent.
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    stop_grace_period: 70s # The requests in hand get a minute.

  mosquitto:
    image: eclipse-mosquitto:2
    user: "1883:1883" # the image's own user, mosquitto
    entrypoint: [sh, /mosquitto/config/start.sh]
    working_dir: /mosquitto/data
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in .env to a long secret}
    ports:
      - "${MQTT_ADDRESS:-127.0.0.1}:1883:1883"
    volumes:
      - broker:/mosquitto/data
      - ./mosquitto:/mosquitto/config:ro
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

volumes:
  gallery:
  broker:
