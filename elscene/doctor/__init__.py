"""What `elscene doctor` does: it checks a rig's hardware, and lights its lamps one by one."""
