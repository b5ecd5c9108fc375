/* Output: records of a 32-bit header (length << 8 | type) and a payload. */

static u8 output[2 * MAX_PEEKED];
static size_t output_used;

static void flush(void)
{
    for (size_t done = 0; done < output_used;) {
        ssize_t written = write(map.fd, output + done, output_used - done);
        if (written < 0 && errno != EINTR) die("the recorder has gone");
        if (written > 0) done += written;
    }
    output_used = 0;
}

static void put(const void *bytes, size_t length) { memcpy(output + output_used, bytes, length); output_used += length; }
static void put32(u32 value) { put(&value, 4); }
static void put64(u64 value) { put(&value, 8); }

static void begin(int type, size_t length)
{
    if (output_used > 64 * 1024) flush();
    put32(length << 8 | type);
    if (type != CPU) cpu->has_reported = true;
}
