# Sourced by the hotplug scripts. The toolstack shows `hotplug-error` to the user.
refuse() {
  xenstore-write "$XENBUS_PATH/hotplug-error" "$1" "$XENBUS_PATH/hotplug-status" error
  exit 1
}
