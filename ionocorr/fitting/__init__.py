"""The main job's driver: a network's files, through a method and the packer, to sets."""
