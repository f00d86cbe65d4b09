#!/bin/bash
# The trial that run.sh starts inside the guest. It changes the system: never run it elsewhere.
set -u

here=$(dirname "$0")
config=/etc/cotside/cotside.toml
state=/var/lib/cotside
failures=0
[[ $(cat /proc/cmdline) == *systemd.unit=trial.service* ]] || exit 2

check() {
    if "${@:2}"; then
        echo "ok      $1 (at $SECONDS s)"
    else
        echo "FAILED  $1"
        journalctl --no-pager --lines 25 --unit 'cotside*'
        failures=$((failures + 1))
        return 1
    fi
}

eventually() {
    for _ in $(seq 90); do
        "$@" && return
        sleep 2
    done
    return 1
}

property() { systemctl show --value --property "$1" "${2:-cotside}"; }
hooks() { grep -c outputs-off $state/outputs.jsonl; }
logged() { journalctl --quiet --unit "$1" --grep "$2" >/dev/null; }
has_beats() { [ "$(cat $state/stays/*/beats.csv 2>/dev/null | wc -l)" -gt 10 ]; }
as_service() { runuser -u cotside -- /opt/cotside/bin/cotside "$@" --config $config; }
streams() { as_service status --json | grep -q '"state": "streaming"'; }
runs_the_new_bundle() { grep -q "$(sha256sum </srv/release/next.bundle | cut -c-64)" $state/stays/*/events.jsonl; }
drop_in() {
    printf '%s\n' "[Service]" "$@" | install -D -m 0644 /dev/stdin /etc/systemd/system/cotside.service.d/trial.conf
    systemctl daemon-reload
}
is_replaced() { [ "$(property MainPID)" != "$1" ] && systemctl is-active --quiet cotside; }

restarts_after() {
    local process hooks_before
    process=$(property MainPID) hooks_before=$(hooks)
    [ "$process" -gt 1 ] && kill "-$1" "$process" && eventually is_replaced "$process" &&
        [ "$(hooks)" -gt "$hooks_before" ]
}

stops_cleanly() {
    systemctl stop cotside && [ "$(property Result)" = success ] &&
        tail -n 2 $state/outputs.jsonl | tr -d '\n' | grep -q 'closed.*outputs-off'
}

is_confined() {
    local process
    process=$(property MainPID)
    [ "$(ps -o user= -p "$process")" = cotside ] &&
        grep -q '^CapEff:.0*$' "/proc/$process/status" &&
        grep -q '^Seccomp:.2' "/proc/$process/status" &&
        grep -q ' / / ro,' "/proc/$process/mountinfo" &&
        [ "$(cat /sys/fs/cgroup/system.slice/cotside.service/memory.max)" = $((768 << 20)) ]
}

is_pinned() {
    local installed
    installed=$(/opt/cotside/bin/pip list --format=freeze --exclude={cotside,pip,setuptools}) &&
        ! tr 'A-Z_' 'a-z-' <<<"$installed" | grep -vxFf <(cut -d' ' -f1 "$here/../constraints.txt")
}

uplink_rests() {
    [ "$(property ExecMainStatus cotside-uplink) $(property ActiveState cotside-uplink)" = "78 inactive" ]
}

# As its user, and seeing the files as it does.
as_uplink() {
    nsenter --mount --target "$(property MainPID cotside-uplink)" \
        setpriv --reuid cotside-uplink --regid cotside --clear-groups "$@"
}

uplink_only_watches() {
    [ "$(ps -o uid= -p "$(property MainPID cotside-uplink)")" -eq "$(id -u cotside-uplink)" ] &&
        as_uplink /opt/cotside/bin/cotside status --json | grep -q '"state": "streaming"' &&
        as_uplink cat $state/stays/*/events.jsonl >/dev/null &&
        as_uplink test ! -w $state/stays &&
        ! as_uplink /opt/cotside/bin/cotside discharge && streams
}

# The mattress gets the card that was detected second.
cards_follow_their_ports() {
    sed -i 's/^#SUBSYSTEM/SUBSYSTEM/; s/1-1\.3/1-3/; s/1-1\.4/1-2/' /etc/udev/rules.d/70-cotside.rules
    udevadm control --reload
    udevadm trigger --settle --action=add --subsystem-match=sound
    udevadm trigger --settle --action=change --subsystem-match=sound
    grep -qx Mattress /sys/bus/usb/devices/1-3:1.0/sound/card*/id &&
        grep -qx Tones /sys/bus/usb/devices/1-2:1.0/sound/card*/id
}

guard_runs() { pgrep -u cotside -f hal.outputs.guard >/dev/null; }
alarms_for() { as_service status --json | grep -q "\"condition\": \"$1\""; }
no_alarm_for() { as_service status --json >/tmp/status && ! grep -q "$1" /tmp/status; }

check "the installer runs" "$here/../install.sh" --wheels /wheels || exit
sed -i 's|^#trusted_keys.*|trusted_keys = ["/srv/release/key.pub"]|' $config
check "and runs again" "$here/../install.sh" --wheels /wheels
check "keeping the configuration" grep -q "^trusted_keys" $config
check "every library is at its pinned version" is_pinned
check "the log is on disk" compgen -G '/var/log/journal/*/system.journal'
check "the units verify" systemd-analyze verify --recursive-errors=no /etc/systemd/system/cotside*
for unit in cotside.service cotside-update.path cotside-uplink.service; do
    check "$unit starts at boot" systemctl is-enabled --quiet $unit
done
check "the service is ready" systemctl is-active --quiet cotside
check "unprivileged, read-only and limited in memory" is_confined
check "udev names the adapter" test -c /dev/cotside-monitor
check "beats from the monitor reach the stay" eventually has_beats
check "status reaches the service" streams
check "the uplink rests, having no broker" eventually uplink_rests
sed -i 's|^#cot =|cot =|; s|^#broker.*|broker = "mqtt://127.0.0.1:1"|' $config
systemctl start cotside-uplink
check "given one that is down, it says so" eventually logged cotside-uplink "cannot reach the broker"
check "and keeps its place" eventually test -s $state/uplink/progress.json
check "and keeps running" test "$(property NRestarts cotside-uplink) $(property ActiveState cotside-uplink)" = "0 active"
check "it may read the status and the stay, but not discharge" uplink_only_watches
check "the service has not restarted so far" test "$(property NRestarts)" = 0

check "a frozen service gets the stop hook and a restart" restarts_after STOP
check "by the watchdog" logged cotside "Watchdog timeout"
check "so does a killed one" restarts_after KILL
check "all in one stay" test "$(find $state/stays -mindepth 1 -maxdepth 1 -type d | wc -l)" = 1

echo junk | tee $state/inbox/junk.bundle >$state/inbox/junk.bundle.minisig
check "the inbox is emptied of a bad bundle" eventually test ! -e $state/inbox/junk.bundle.minisig
as_uplink install -m 0640 /srv/release/next.bundle* $state/inbox
check "a signed one from the uplink reaches the running service" eventually runs_the_new_bundle
systemctl stop cotside-uplink
check "an orderly stop closes the outputs, then runs the hook" stops_cleanly
check "the self-test passes" as_service selftest
check "udev names the sound cards by their ports" cards_follow_their_ports
check "and hides them from a desktop" test "$(udevadm info --export-db | grep -c ACP_IGNORE=1)" = 2

# From here on the driver is the real one, over stand-in pins and ALSA's loopback card.
modprobe snd-aloop
udevadm settle
export PYTHONPATH=/srv/pins PIN_LOG=/run/pins
pins="Environment=PYTHONPATH=/srv/pins PIN_LOG=/run/cotside/pins"
check "the drive ends and the pin falls within 3 s" /opt/cotside/bin/python "$here/listen.py" drive
cat >$config <<TOML
mode = "treat"
mattress.drive = "line"
state_dir = "$state"
monitor.serial = "/dev/unplugged"
outputs = {driver = "gpio", tone_device = "plughw:Loopback,0"}
TOML
drop_in "$pins" TimeoutStartSec=400 \
    "ExecStartPre=-/opt/cotside/bin/python $here/sandbox.py"
systemctl start cotside
check "the sandbox allows a refit and UDP" logged cotside "sandbox allows"
check "and the mixer's level to be restored" logged cotside "sandbox restores"
check "the confined service sounds a lost link" /opt/cotside/bin/python "$here/listen.py" tone
check "its guard runs" guard_runs
check "and has the pin" no_alarm_for output_fault

echo "mode = " >>$config
systemctl stop cotside
check "the stop hook survives a broken configuration" logged cotside "Outputs are off .pins"

# The records are on a second disk, as docs/install.md describes, and it is missing.
sed -i '$d' $config
drop_in "$pins"
systemctl stop cotside-update.path
mv $state $state.disk
mkdir $state
echo "LABEL=cotside $state ext4 nofail,x-systemd.device-timeout=10 0 2" >>/etc/fstab
systemctl daemon-reload
systemctl start --no-block var-lib-cotside.mount
check "the service starts without its disk" systemctl start cotside
check "says so" eventually alarms_for disk_fault
check "and sounds a lost link" /opt/cotside/bin/python "$here/listen.py" tone
systemctl stop cotside
sed -i '$d' /etc/fstab
mv -T $state.disk $state
systemctl daemon-reload

# A failing SD card turns read-only under the running system.
sync
echo u >/proc/sysrq-trigger
check "the disk has turned read-only" eventually test ! -w $state
check "the service starts on it" systemctl start cotside
check "and still sounds a lost link" /opt/cotside/bin/python "$here/listen.py" tone

[ $failures -ne 0 ] || echo "every check passed"
