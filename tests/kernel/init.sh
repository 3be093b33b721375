#!/busybox sh
# The guest's first process. It ends as a shell that the host types into.
set -e
/busybox mkdir -p /tools /proc /sys /dev /etc /root /run/lock /tmp
/busybox --install -s /tools
export PATH=/tools
chmod 755 / /root # Python may live there.
chmod 1777 /tmp /run/lock

mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
for module in /modules/*; do insmod "$module"; done

number=0
while read -r folder; do
  mkdir -p "$folder"
  mount -t 9p -o trans=virtio,ro,cache=loose,msize=262144 "host$number" "$folder"
  number=$((number + 1))
done </host_folders
ln -s usr/bin usr/sbin usr/lib usr/lib64 /

until [ -e /dev/vport*p1 ]; do sleep 0.1; done
exec <>"$(echo /dev/vport*p1)" >&0
printf '\0'
exec sh
