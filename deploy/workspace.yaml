# Where the daemon and the web server find the code location.
load_from:
  - grpc_server: {host: 127.0.0.1, port: 4000, location_name: creditcycle}
