/* Which of Xen's instructions need no callback. Most of what recording costs is QEMU making callbacks. */

static bool is_push_pop_or_call(u8 opcode) { return (opcode & 0xf0) == 0x50 || opcode == 0xe8; }

/* Of the common moves, sums and tests, how long the opcode is. For any other instruction, 0. */
static int plain_opcode_length(const u8 *opcode)
{
    if (opcode[0] == 0x0f) return (opcode[1] & 0xf6) == 0xb6 ? 2 : 0;
    if (opcode[0] < 0x40) return (opcode[0] & 7) < 4;
    return opcode[0] == 0x63 || (opcode[0] >= 0x80 && opcode[0] <= 0x8b) || (opcode[0] & 0xfe) == 0xc6 ||
           (opcode[0] & 0xfe) == 0xf6;
}

/* An operand that is relative to %rsp is on the stack, and one that is relative to %rip is in Xen's own image. */
static bool stays_in_stack_or_image(const u8 *bytes)
{
    bytes += bytes[0] == 0x66;
    u8 rex = (bytes[0] & 0xf0) == 0x40 ? *bytes++ : 0;
    int length = plain_opcode_length(bytes);
    if (!length || bytes[length] >= 0xc0) return false;
    u8 modrm = bytes[length];
    return (modrm & 0xc7) == 0x05 || ((modrm & 7) == 4 && (bytes[length + 1] & 7) == 4 && !(rex & 1));
}

/*
 * `std; rep movsb` is how memmove copies backwards, a byte at a time. Xen moves its boot modules so, in more accesses
 * than all the rest of a boot, and never a table or a guest's memory.
 */
static bool copies_backwards(const u8 *bytes, u64 pc)
{
    return pc % 4096 && bytes[-1] == 0xfd && bytes[0] == 0xf3 && bytes[1] == 0xa4;
}

static bool needs_no_callback(const u8 *bytes, u64 pc)
{
    return is_push_pop_or_call(bytes[bytes[0] == 0x41]) || stays_in_stack_or_image(bytes) || copies_backwards(bytes, pc);
}

/* Where a direct call or jump leads. For any other instruction, 0. */
static u64 target_of(const u8 *bytes, u64 pc)
{
    int length = bytes[0] == 0xe8 || bytes[0] == 0xe9 ? 5 : bytes[0] == 0x0f && (bytes[1] & 0xf0) == 0x80 ? 6 : 0;
    if (bytes[0] == 0xeb) return pc + 2 + (int8_t)bytes[1];
    int32_t distance;
    if (!length) return 0;
    memcpy(&distance, bytes + length - sizeof distance, sizeof distance);
    return pc + length + distance;
}

static bool is_locked(const u8 *bytes) { return bytes[0] == 0xf0; }

/* hlt and mwait. */
static bool halts(const u8 *bytes) { return bytes[0] == 0xf4 || !memcmp(bytes, "\x0f\x01\xc9", 3); }
