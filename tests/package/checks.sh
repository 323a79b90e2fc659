#!/usr/bin/env bash
# For the scripts that run inside the clean root, where loopback is the only network.

# check WHAT COMMAND...
check() {
  "${@:2}" || { echo "FAILED: $1"; exit 1; }
  echo "ok: $1"
}

eventually() {
  local deadline=$((SECONDS + 120))
  until "$@"; do
    ((SECONDS < deadline)) || return 1
    sleep 0.2
  done
}

# prints PATTERN COMMAND...
prints() { [[ $("${@:2}" 2>&1) =~ $1 ]]; }

get() { curl -sS --max-time 120 -i http://127.0.0.1:8080/hello; }
hits() { prints 'Cache-Status: varve; hit.*hello' get; }

# Starts an origin, and makes the one edit that the manual asks for.
set_up_origin() {
  mkdir -p /srv/origin
  echo hello >/srv/origin/hello
  busybox httpd -p 127.0.0.1:9000 -h /srv/origin
  sed -i 's|^#--origin=.*|--origin=http://127.0.0.1:9000|' /etc/varve/varved.conf
  echo --default_ttl=1h >>/etc/varve/varved.conf
}
