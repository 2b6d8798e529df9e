server:
  - !channel
    address: 127.0.0.1:PORT
    insecure-mode: true
authorization:
  method: none
storages:
  - !lru-storage &storage
    size: 512MB
caches:
  - !lru-action-cache &results
    storage: *storage
    max-cached-refs: 10000
    allow-updates: true
instances:
  - name: ''
    services:
      - !action-cache
        cache: *results
      - !cas
        storage: *storage
      - !bytestream
        storage: *storage
thread-pool-size: 100
