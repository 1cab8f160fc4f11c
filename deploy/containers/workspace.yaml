# Where the daemon and the web server find the code location.
load_from:
  - grpc_server: {host: code, port: 4000, location_name: creditcycle}
