#!/bin/sh
# A machine with systemd-resolved, for `unshare -nmp`. In the folder $1, etc/ becomes /etc. It runs until it is killed.
set -eu
umask 022
cp -RP /etc/alternatives /etc/ld.so.cache "$1/etc/"
chmod -R a+rX "$1/etc"
mount --bind "$1/etc" /etc
mount -t tmpfs tmpfs /run
# No namespace shields the control groups, and systemd's tools would make some.
[ ! -d /sys/fs/cgroup ] || mount -t tmpfs tmpfs /sys/fs/cgroup
mkdir -p /run/dbus /run/systemd/system /etc/systemd/system
ip link set lo up
echo 0 >/proc/sys/net/ipv4/ip_unprivileged_port_start

# What DHCP would leave. Both ends of the link are in this namespace.
ip link add eth0 type veth peer name router
ip address add 10.9.0.2/24 dev eth0
ip link set eth0 up
ip link set router up
ip route add default dev eth0
# The link's server is on loopback, where 247 would not find it.
ip route append local 127.0.0.0/8 dev eth0 metric 9000

dbus-daemon --config-file=/etc/dbus.conf --fork
systemctl restart systemd-resolved
echo ready
exec sleep 600
