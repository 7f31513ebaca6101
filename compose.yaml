# A hub with PostgreSQL. See "Docker" in docs/deployment.md.
services:
  hub:
    build: .
    restart: unless-stopped
    depends_on:
      database:
        condition: service_healthy
    environment:
      THERMAL_FLEX_DATABASE: postgresql://thermal_flex@database/thermal_flex
      # Outside the URL, the password may hold any character.
      PGPASSWORD: &password ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in the file .env}
      # A proxy on the host reaches the hub from the network's gateway.
      THERMAL_FLEX_TRUSTED_PROXIES: &gateway 172.30.84.1
    ports:
      - 127.0.0.1:8470:8470
    volumes:
      - hub:/data
    ulimits:
      # Each streaming home takes one open file.
      nofile: 200000
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  database:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: thermal_flex
      POSTGRES_DB: thermal_flex
      POSTGRES_PASSWORD: *password
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that sets up a new database listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=thermal_flex]
      interval: 5s
      retries: 24

networks:
  default:
    ipam:
      config:
        - subnet: 172.30.84.0/24
          gateway: *gateway

volumes:
  hub:
  database:
