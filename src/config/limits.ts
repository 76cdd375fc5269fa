/** The largest `group.max_children`. */
export const GROUP_MAX_CHILDREN = 255;
/** A config file is a page or two; anything this large is some other file. */
export const CONFIG_FILE_MAX_BYTES = 1024 * 1024;
