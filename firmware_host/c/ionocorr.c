/* The evaluator of ionocorr's sets. A heading in quotes is one of docs/reference/wire-format.md, the specification.
 *
 * The caller's memory holds, in this order:
 *
 *     struct ionocorr | the sets received, each a header and its body | the workspace: one spline set, expanded
 *
 * It needs IEEE 754 floats, and a right shift that keeps the sign, as every compiler for 32-bit chips gives.
 */
#include "ionocorr.h"

#include <limits.h>
#include <string.h>

#if INT_MAX < 0x7FFFFFFF
#error "ionocorr needs a 32-bit processor"
#endif

#if defined(__SSE2__) || defined(__ARM_FP) || defined(__riscv_fsqrt)
#define HAS_SQRT_INSTRUCTION
#include <math.h>
#endif

/* Keeps a function's locals out of its caller's stack frame, where they would add to those of its other callees. */
#ifdef __GNUC__
#define OWN_FRAME __attribute__((noinline))
#else
#define OWN_FRAME
#endif

/* For the short loops of a ray, which GCC would leave rolled up at -O2. */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__OPTIMIZE_SIZE__)
#define UNROLLED _Pragma("GCC unroll 6")
#else
#define UNROLLED
#endif

#define LENGTH(array) ((int)(sizeof(array) / sizeof *(array)))

#define EARTH_RADIUS_KM 6371.0f
#define DEGREES_PER_RADIAN 57.29578f
#define LEAST_DELAY_M 0.01f
#define DAY_S 86400u

enum { KIND_SPLINE, KIND_FOURIER, KIND_SATELLITE_TERMS, KIND_KLOBUCHAR, KIND_FURTHER_TERMS, KINDS };
enum { FLAG_FORECAST = 1, FLAG_SPLIT = 2, FLAG_SIGNED = 4, FLAG_PART = 8 /* ours: not yet joined */ };
enum { MAX_FRAME_BYTES = 255, CRC_BYTES = 3, MAC_BYTES = 8, MAX_SHELLS = 3, MAX_SIDE = 24 };
enum { VALUES, RATES, LOG_SIGMA, LISTS }; /* a shell's lists, in their order on the wire */
enum { EAST, NORTH, UP };
enum { MAX_WORKSPACE_BYTES = (2 * MAX_SHELLS + 1) * MAX_SIDE * MAX_SIDE * sizeof(int16_t) }; /* more than any body */

/* A set, or one part of a split set. In memory its body follows, padded to a multiple of four bytes. */
typedef struct {
    uint32_t start_min, end_min;
    int32_t data_end_min;
    uint16_t body_bytes;
    uint16_t frame_bytes;     /* of all its frames */
    uint16_t workspace_bytes; /* the least in which it can be evaluated */
    uint16_t body_check;
    uint8_t kind, flags;
    uint8_t first_frame_bytes;
    uint8_t part; /* this part's number, then the last part's, in four bits each */
} set_header;

/* One list of a spline set. Its grid is mean + unit * (int16_t cells, which lie in the workspace row by row). */
typedef struct {
    float mean, unit;
    uint16_t first_cell;
    uint8_t frequencies; /* how many northward ones it uses; 0 if it is constant */
    bool is_whole;       /* if not, it has a row for each of those, whose cosines are still to be summed */
} surface;

typedef struct {
    float radius;              /* in Earth radii */
    float cells_per_radius[2]; /* east and north, times sqrt(2 / radius): the constant part of Lambert's projection */
    uint8_t size[2];           /* columns and rows */
    uint8_t frequencies;       /* the most of any list that is not whole */
    uint32_t half_row;         /* the angle pi / (2 rows) */
    surface lists[LISTS];
} shell;

/* A receiver's east, north and up, each along the east, north and up of a set's centre. */
typedef float local_axes[3][3];

struct ionocorr {
    ionocorr_counts counts;
    const uint8_t *key;
    size_t key_bytes;
    uint32_t capacity_bytes, used_bytes; /* of the memory after this struct */
    uint32_t now_min;                    /* the time of the last ray; 0 before the first */
    const set_header *expanded;          /* the set in the workspace, or NULL */
    uint8_t shell_count, frame_bytes;
    float phase_per_s;

    /* The rays of an epoch share the choice of that set and the receiver's axes, which hold for this time and place. */
    uint32_t site_min;
    float site_lat_deg, site_lon_deg;
    local_axes axes;

    shell shells[MAX_SHELLS];
    uint8_t frame[MAX_FRAME_BYTES]; /* the start of a frame that has not all arrived */
};

/* ---- Arithmetic ----
 *
 * These functions are good to about one part in a million, and take far less flash than libm's. They work in integers,
 * which a chip with no FPU does several times faster. A fixed-point number has 30 bits of fraction. An angle is a
 * uint32_t with 2^32 to the turn, so it wraps round by itself. The polynomials interpolate at Chebyshev's nodes.
 */

#define FIXED_ONE (1 << 30)
#define RIGHT_ANGLE (1u << 30)

typedef union {
    float value;
    uint32_t bits;
} float_bits;

static inline float magnitude(float x)
{
    float_bits number = {x};
    number.bits &= INT32_MAX;
    return number.value;
}

static inline float at_least(float x, float least) { return x > least ? x : least; }

static inline int32_t times(int32_t x, int32_t fixed) { return (int32_t)((int64_t)x * fixed >> 30); }

/* The highest power comes first. */
static inline int32_t polynomial(const int32_t *coefficients, int count, int32_t x)
{
    int32_t sum = coefficients[0];
    UNROLLED
    for (int at = 1; at < count; at++) sum = times(sum, x) + coefficients[at];
    return sum;
}

/* For x >= 0. */
static inline float square_root(float x)
{
#ifdef HAS_SQRT_INSTRUCTION
    return sqrtf(x);
#else
    float_bits number = {x};
    uint32_t exponent = number.bits >> 23 & 0xFF, root = 0;
    uint32_t remainder = ((number.bits & 0x7FFFFF) | 0x800000) << (exponent & 1 ? 1 : 2);
    if (exponent == 0) return 0.0f;
    for (uint32_t bit = 1u << 24; bit; bit >>= 1) { /* long-hand, one bit of the root at a time */
        if (remainder >= 2 * root + bit) {
            remainder -= 2 * root + bit;
            root += bit;
        }
        remainder <<= 1;
    }
    number.bits = ((exponent + 125) / 2 << 23) + (root + 1) / 2;
    return number.value;
#endif
}

/* 2^(x / 2^24), for a power within 126 of 0. */
static inline float power_of_two(int32_t x)
{
    static const int32_t FROM_0_TO_1[] = {2033403, 9609550, 59979580, 257850314, 744268966, 1073741715};
    int32_t mantissa = polynomial(FROM_0_TO_1, LENGTH(FROM_0_TO_1), (x & 0xFFFFFF) << 6);
    float_bits number;
    number.bits = ((uint32_t)((x >> 24) + 126) << 23) + ((uint32_t)mantissa >> 7) + 1;
    return number.value;
}

/* 2^(eighths / 8): the form of every code on the wire that stands for a size. */
static float of_eighths(int eighths) { return power_of_two(eighths * (1 << 21)); }

/* e^x, with x held within 40 of 0. */
static inline float exponential(float x)
{
    const float scale = 1.44269504f * (1 << 24);
    if (magnitude(x) > 40.0f) x = x < 0.0f ? -40.0f : 40.0f;
    return power_of_two((int32_t)(x * scale));
}

/* For up to 1,400 degrees either way. */
static inline uint32_t angle_of(float degrees) { return (uint32_t)(int32_t)(degrees * ((1 << 29) / 360.0f)) << 3; }

static inline int32_t fixed_sine(uint32_t angle)
{
    /* sin(x pi / 2) / x, in powers of x^2 */
    static const int32_t WITHIN_1[] = {162856, -5018824, 85566398, -693598305, 1686629706};
    int32_t x = (int32_t)((angle + RIGHT_ANGLE) >> 31 ? 2 * RIGHT_ANGLE - angle : angle);
    return times(x, polynomial(WITHIN_1, LENGTH(WITHIN_1), times(x, x)));
}

static inline float sine(uint32_t angle) { return (float)fixed_sine(angle) * (1.0f / FIXED_ONE); }

static inline float cosine(uint32_t angle) { return sine(angle + RIGHT_ANGLE); }

/* (lon - west) mod 360. */
static float east_of_deg(float lon_deg, int west_deg)
{
    float east_deg = lon_deg - (float)west_deg;
    while (east_deg < 0.0f) east_deg += 360.0f;
    while (east_deg >= 360.0f) east_deg -= 360.0f;
    return east_deg;
}

/* The axes of the ray's receiver about a centre, which is given in half degrees. */
static void find_axes(local_axes axes, const ionocorr_ray *ray, int centre_lat, int centre_lon)
{
    const uint32_t half_degree = (uint32_t)(0x100000000 / 720);
    uint32_t lat = angle_of(ray->lat_deg), lon = angle_of(ray->lon_deg) - (uint32_t)centre_lon * half_degree;
    int32_t sin_centre = fixed_sine((uint32_t)centre_lat * half_degree);
    int32_t cos_centre = fixed_sine((uint32_t)centre_lat * half_degree + RIGHT_ANGLE);
    for (int axis = EAST; axis <= UP; axis++) {
        /* Each axis is the vertical of some place: east is on the equator, and north 90 degrees up the meridian. */
        uint32_t its_lat = axis == EAST ? 0 : axis == NORTH ? lat + RIGHT_ANGLE : lat;
        uint32_t its_lon = axis == EAST ? lon + RIGHT_ANGLE : lon;
        int32_t polar = fixed_sine(its_lat), level = fixed_sine(its_lat + RIGHT_ANGLE);
        int32_t outward = times(level, fixed_sine(its_lon + RIGHT_ANGLE));
        int32_t along[3] = {times(level, fixed_sine(its_lon)), times(polar, cos_centre) - times(outward, sin_centre),
                            times(polar, sin_centre) + times(outward, cos_centre)};
        for (int part = EAST; part <= UP; part++) axes[axis][part] = (float)along[part] * (1.0f / FIXED_ONE);
    }
}

/* ---- "Numbers" ---- */

/* Past its end it gives zeros, so a parser need only ask is_valid() in its loops and when it has finished. */
typedef struct {
    const uint8_t *bytes;
    uint32_t next_bit, end_bit;
} bit_reader;

static bit_reader reader_of(const uint8_t *bytes, uint32_t count)
{
    bit_reader bits = {bytes, 0, 8 * count};
    return bits;
}

static bool is_valid(const bit_reader *bits) { return bits->next_bit <= bits->end_bit; }

static void require(bit_reader *bits, bool rule)
{
    if (!rule) bits->next_bit = bits->end_bit + 1;
}

static uint32_t read_bits(bit_reader *bits, int width)
{
    uint32_t value = 0;
    for (; width > 0; width--, bits->next_bit++) {
        value <<= 1;
        if (bits->next_bit < bits->end_bit) value |= bits->bytes[bits->next_bit / 8] >> (7 - bits->next_bit % 8) & 1;
    }
    return value;
}

static int read_int(bit_reader *bits, int width) { return (int)read_bits(bits, width); }

static int read_signed_byte(bit_reader *bits) { return (read_int(bits, 8) ^ 128) - 128; }

static uint32_t read_golomb(bit_reader *bits, int order)
{
    int width = order;
    while (!read_bits(bits, 1)) {
        require(bits, ++width <= 28);
        if (!is_valid(bits)) return 0;
    }
    return (1u << width) - (1u << order) + read_bits(bits, width);
}

/* 0, 1, 2, 3, 4 mean 0, -1, 1, -2, 2. */
static int32_t unfolded(uint32_t folded) { return folded & 1 ? -(int32_t)(folded / 2) - 1 : (int32_t)(folded / 2); }

typedef struct {
    int south_deg, north_deg, west_deg, width_deg;
} region;

static void read_region(bit_reader *bits, region *box)
{
    box->south_deg = read_int(bits, 8) - 90;
    box->north_deg = read_int(bits, 8) - 90;
    box->west_deg = read_int(bits, 9) - 180;
    box->width_deg = read_int(bits, 9);
    require(bits, box->south_deg < box->north_deg && box->north_deg <= 90);
    require(bits, box->west_deg < 180 && box->width_deg >= 1 && box->width_deg <= 360);
}

static bool contains(const region *box, const ionocorr_ray *ray)
{
    return ray->lat_deg >= (float)box->south_deg && ray->lat_deg <= (float)box->north_deg &&
           east_of_deg(ray->lon_deg, box->west_deg) <= (float)box->width_deg;
}

/* ---- The sets in memory, and "Which set to use" ---- */

static uint8_t *memory_at(ionocorr *self, uint32_t offset) { return (uint8_t *)(self + 1) + offset; }

static const uint8_t *body_of(const set_header *set) { return (const uint8_t *)(set + 1); }

static bit_reader body_reader(const set_header *set) { return reader_of(body_of(set), set->body_bytes); }

static uint32_t stored_bytes(uint32_t body_bytes) { return (uint32_t)sizeof(set_header) + (body_bytes + 3) / 4 * 4; }

/* The first set in memory after `set`, or the very first after NULL. NULL after the last. */
static set_header *stored_after(ionocorr *self, const set_header *set)
{
    uint32_t offset = set ? (uint32_t)((const uint8_t *)set - memory_at(self, 0)) + stored_bytes(set->body_bytes) : 0;
    return offset < self->used_bytes ? (set_header *)(void *)memory_at(self, offset) : NULL;
}

#define FOR_EACH_STORED(set) for (set_header *set = stored_after(self, NULL); set; set = stored_after(self, set))

static bool is_preferred(const set_header *set, const set_header *other)
{
    int32_t lead = (other->kind == KIND_FOURIER) - (set->kind == KIND_FOURIER);
    if (!lead) lead = (other->flags & FLAG_FORECAST) - (set->flags & FLAG_FORECAST);
    if (!lead) lead = set->data_end_min - other->data_end_min;
    if (!lead) lead = (int32_t)set->end_min - (int32_t)other->end_min;
    if (!lead) lead = set->frame_bytes - other->frame_bytes;
    /* "The frames that sort first": the fields in which they can still differ, in their order on the wire. */
    if (!lead) lead = other->first_frame_bytes - set->first_frame_bytes;
    if (!lead) lead = other->kind - set->kind;
    if (!lead) lead = other->flags - set->flags;
    if (!lead) lead = (int32_t)other->start_min - (int32_t)set->start_min;
    if (!lead) lead = other->part - set->part;
    if (!lead) lead = other->body_check - set->body_check;
    if (!lead) lead = other->body_bytes - set->body_bytes;
    if (!lead) lead = memcmp(body_of(other), body_of(set), set->body_bytes);
    return lead > 0;
}

/* Of the sets of two kinds that are valid now, the best after `tried`, which is NULL at first. */
static const set_header *next_best(ionocorr *self, int kind, int other_kind, const set_header *tried)
{
    const set_header *best = NULL;
    FOR_EACH_STORED(set) {
        if ((set->kind != kind && set->kind != other_kind) || set->flags & FLAG_PART) continue;
        if (self->now_min < set->start_min || self->now_min >= set->end_min) continue;
        if ((!tried || is_preferred(tried, set)) && (!best || is_preferred(set, best))) best = set;
    }
    return best;
}

#define FOR_EACH_VALID(set, kind, other_kind) \
    for (const set_header *set = NULL; (set = next_best(self, kind, other_kind, set)) != NULL;)

/* ---- "Spline set (kind 0)" ----
 *
 * The grids of a default set would take 4.5 KB. So each list is first transformed eastward only, which leaves one row
 * for each northward frequency: a few, for the rates and the sigma. As far as there is room it is then transformed
 * northward too. Otherwise each ray sums those cosines for itself.
 */

enum {
    WEIGHT_BITS = 15,  /* the three weights of a B-spline add up to 2^15 */
    ROW_BITS = 28,     /* the fraction of a row's weight */
    GUARD_BITS = 9,    /* an amplitude's unit is 2^-9 of a cell's */
    FULL_SCALE = 32740 /* the sum of a list's magnitudes, in cells' units: no cell can overflow, even by rounding */
};

/* The northward frequency of a list's next coefficient. `taken[q]` counts those so far at northward frequency q, and
 * so is also the eastward frequency of the next one there. */
static int next_north_frequency(const shell *layer, const uint8_t *taken)
{
    int columns = layer->size[EAST], rows = layer->size[NORTH], best = 0, least = INT_MAX;
    for (int q = 0; q < rows; q++) {
        int p = taken[q], distance = p * rows * p * rows + q * columns * q * columns;
        if (p < columns && distance < least) {
            least = distance;
            best = q;
        }
    }
    return best;
}

/* "A list": the coefficient at `index`, in steps. */
static int32_t read_steps(bit_reader *bits, int spread, int index)
{
    uint32_t high = 0;
    int width = 0;
    while (16 << spread >= (2 * (index + 1) * (index + 1)) << 2 * width) width++; /* room > 1, undivided */
    while (high < 4 && !read_bits(bits, 1)) high++;
    if (high == 4) high += read_golomb(bits, 0);
    require(bits, high < 1u << (24 - width));
    return unfolded(high << width | read_bits(bits, width));
}

/* Reads a list. With no `amplitudes`, it finds the surface's mean, unit and frequencies. Otherwise it gives those of
 * one northward frequency, by their eastward one. Returns how many that northward frequency has. */
static OWN_FRAME int read_list(bit_reader *bits, const shell *layer, surface *list, int frequency, int32_t *amplitudes)
{
    uint8_t taken[MAX_SIDE] = {0};
    uint32_t count = read_golomb(bits, 3);
    require(bits, count <= (uint32_t)layer->size[EAST] * layer->size[NORTH]);
    if (!count) return 0;
    float step_m = of_eighths(2 * read_int(bits, 6) - 8 * 12);
    int growth_code = read_int(bits, 2), spread = read_int(bits, 4);
    for (int index = 0; index < (int)count && is_valid(bits); index++) {
        int32_t steps = read_steps(bits, spread, index);
        int q = next_north_frequency(layer, taken), p = taken[q]++;
        if (amplitudes && q != frequency) continue;
        float amplitude_m = step_m * (float)steps, growth = square_root(square_root((float)(index + 1)));
        for (int power = 0; power < growth_code; power++) amplitude_m *= growth;
        if (amplitudes) {
            amplitudes[p] = index ? (int32_t)(amplitude_m / list->unit) : 0;
        } else if (index == 0) {
            list->mean = amplitude_m;
        } else if (steps) {
            list->unit += magnitude(amplitude_m) * (1.0f / (FULL_SCALE << GUARD_BITS));
            if (list->frequencies <= q) list->frequencies = (uint8_t)(q + 1);
        }
    }
    return taken[frequency];
}

/* Makes cell i of `size` the sum of amplitudes[n] cos(pi n (i + 0.5) / size), by Clenshaw's recurrence. */
static void transform(const int32_t *amplitudes, int count, int16_t *cells, int size, int stride)
{
    uint32_t half_cell = RIGHT_ANGLE / (uint32_t)size;
    for (int index = 0; index < size; index++) {
        int32_t cos_angle = fixed_sine(RIGHT_ANGLE + (uint32_t)(2 * index + 1) * half_cell), last = 0, before = 0;
        for (int n = count - 1; n >= 0; n--) {
            int32_t next = amplitudes[n] + times(n ? 2 * last : last, cos_angle) - before;
            before = last;
            last = next;
        }
        cells[index * stride] = (int16_t)((last + (1 << (GUARD_BITS - 1))) >> GUARD_BITS);
    }
}

static int16_t *workspace(ionocorr *self) { return (int16_t *)(void *)memory_at(self, self->used_bytes); }

/* Reads the list that starts at `first_bit` again for each row, which spares the memory for all its amplitudes. */
static void fill_cells(bit_reader *bits, uint32_t first_bit, const shell *layer, surface *list, int16_t *cells)
{
    int32_t amplitudes[MAX_SIDE];
    int columns = layer->size[EAST];
    for (int q = 0; q < list->frequencies; q++) {
        bits->next_bit = first_bit;
        transform(amplitudes, read_list(bits, layer, list, q, amplitudes), cells + q * columns, columns, 1);
    }
    for (int column = 0; column < columns && list->is_whole; column++) {
        for (int q = 0; q < list->frequencies; q++) amplitudes[q] = cells[q * columns + column] * (1 << GUARD_BITS);
        transform(amplitudes, list->frequencies, cells + column, layer->size[NORTH], columns);
    }
}

static void read_shell(bit_reader *bits, shell *layer)
{
    int height_code = read_int(bits, 5);
    int height_km = height_code < 16 ? 200 + 50 * height_code : 250 * (height_code - 12);
    memset(layer, 0, sizeof *layer);
    layer->radius = 1.0f + (float)height_km / EARTH_RADIUS_KM;
    for (int side = EAST; side <= NORTH; side++) {
        int code = read_int(bits, 4);
        layer->size[side] = (uint8_t)(code < 10 ? code + 3 : 2 * code - 6);
    }
    for (int side = EAST; side <= NORTH; side++)
        layer->cells_per_radius[side] = square_root(2.0f / layer->radius) * of_eighths(8 * 7 - read_int(bits, 6));
    layer->half_row = RIGHT_ANGLE / layer->size[NORTH];
}

/* Reads what follows the region into the evaluator's shells, and returns the bytes that their cells take.
 * Unless `cells` is NULL it fills those too, and may take up to `spare_bytes` more for whole grids. */
static OWN_FRAME uint32_t read_shells(ionocorr *self, bit_reader *bits, int16_t *cells, uint32_t spare_bytes)
{
    uint32_t cell_count = 0, spare_cells = spare_bytes / sizeof *cells;
    self->expanded = NULL;
    self->shell_count = (uint8_t)read_bits(bits, 2);
    require(bits, self->shell_count > 0);
    for (int number = 0; number < self->shell_count; number++) {
        shell *layer = &self->shells[number];
        read_shell(bits, layer);
        for (int which = VALUES; which <= (number ? RATES : LOG_SIGMA); which++) {
            surface *list = &layer->lists[which];
            uint32_t first_bit = bits->next_bit, columns = layer->size[EAST];
            bool is_empty = read_list(bits, layer, list, 0, NULL) == 0;
            require(bits, !is_empty || which == RATES);
            /* Later shells' values come before this one's other lists: they gain the most time for the least room. */
            uint32_t later_shells = (uint32_t)(self->shell_count - 1 - number);
            uint32_t kept_cells = which == VALUES ? 0 : later_shells * MAX_SIDE * MAX_SIDE;
            uint32_t further_cells = (uint32_t)(layer->size[NORTH] - list->frequencies) * columns;
            list->first_cell = (uint16_t)cell_count;
            cell_count += list->frequencies * columns;
            if (!cells) continue;
            if (list->frequencies && further_cells + kept_cells <= spare_cells) {
                list->is_whole = true;
                cell_count += further_cells;
                spare_cells -= further_cells;
            } else if (layer->frequencies < list->frequencies) {
                layer->frequencies = list->frequencies;
            }
            fill_cells(bits, first_bit, layer, list, cells + list->first_cell);
        }
    }
    return cell_count * sizeof *cells;
}

/* Makes the best spline set that applies ready for the ray's receiver. False if there is none. */
static OWN_FRAME bool choose_spline(ionocorr *self, const ionocorr_ray *ray)
{
    FOR_EACH_VALID(set, KIND_SPLINE, KIND_SPLINE) {
        bit_reader bits = body_reader(set);
        region box;
        read_region(&bits, &box);
        if (!contains(&box, ray)) continue;
        if (set != self->expanded) {
            read_shells(self, &bits, workspace(self), self->capacity_bytes - self->used_bytes - set->workspace_bytes);
            self->phase_per_s = (1.0f / 30) / (float)(int32_t)(set->end_min - set->start_min);
            self->expanded = set;
        }
        int twice_centre_deg = box.south_deg + box.north_deg;
        if (box.width_deg == 360) twice_centre_deg = twice_centre_deg >= 0 ? 180 : -180;
        find_axes(self->axes, ray, twice_centre_deg, 2 * box.west_deg + box.width_deg);
        self->site_min = self->now_min;
        self->site_lat_deg = ray->lat_deg;
        self->site_lon_deg = ray->lon_deg;
        return true;
    }
    return false;
}

/* The three spline coefficients along one side that a pierce point depends on. */
typedef struct {
    int first;
    int32_t weights[3];
} taps;

/* `offset` is from the middle of the side, in cells with 20 bits of fraction. */
static inline void find_taps(taps *found, int size, int32_t offset)
{
    int32_t position = offset + ((size - 2) << 19), last = ((size - 2) << 20) - 105; /* less 0.0001 */
    position = position < 0 ? 0 : position > last ? last : position;
    uint32_t fraction = (uint32_t)position >> 5 & 0x7FFF;
    int32_t after = (int32_t)((fraction * fraction + (1u << 15)) >> 16);
    found->first = position >> 20;
    found->weights[0] = (1 << 14) - (int32_t)fraction + after;
    found->weights[1] = (1 << 14) + (int32_t)fraction - 2 * after;
    found->weights[2] = after;
}

/* For each northward frequency, the B-spline of its cosine, by cos(n + 1)a = 2 cos a cos na - cos(n - 1)a. */
static inline void spline_cosines(const shell *layer, const taps *north, int32_t *splined)
{
    int32_t cos_angle[3], now[3], next[3];
    UNROLLED
    for (int tap = 0; tap < 3; tap++) {
        cos_angle[tap] = fixed_sine(RIGHT_ANGLE + (uint32_t)(2 * (north->first + tap) + 1) * layer->half_row);
        now[tap] = north->weights[tap] * (1 << (ROW_BITS - WEIGHT_BITS));
        next[tap] = times(now[tap], cos_angle[tap]);
    }
    for (int q = 0; q < layer->frequencies; q++) {
        splined[q] = now[0] + now[1] + now[2];
        UNROLLED
        for (int tap = 0; tap < 3; tap++) {
            int32_t then = times(2 * next[tap], cos_angle[tap]) - now[tap];
            now[tap] = next[tap];
            next[tap] = then;
        }
    }
}

static inline int32_t along_row(const int16_t *cells, const taps *east)
{
    return cells[0] * east->weights[0] + cells[1] * east->weights[1] + cells[2] * east->weights[2];
}

/* S of "A ray". */
static inline float surface_at(const surface *list, const int16_t *cells, int columns, const taps at[2],
                               const int32_t *splined)
{
    int first = list->first_cell + at[EAST].first;
    int64_t sum = 0;
    if (!list->frequencies) return list->mean;
    if (list->is_whole) {
        first += at[NORTH].first * columns;
        UNROLLED
        for (int tap = 0; tap < 3; tap++)
            sum += (int64_t)along_row(cells + first + tap * columns, &at[EAST]) * at[NORTH].weights[tap];
    } else {
        for (int q = 0; q < list->frequencies; q++)
            sum += (int64_t)along_row(cells + first + q * columns, &at[EAST]) * splined[q];
        sum >>= ROW_BITS - WEIGHT_BITS;
    }
    return list->mean + list->unit * (float)(int32_t)(sum >> (2 * WEIGHT_BITS - GUARD_BITS));
}

/* "A ray", on the expanded set. */
static OWN_FRAME void spline_delay(ionocorr *self, const ionocorr_ray *ray, ionocorr_slant *slant)
{
    uint32_t azimuth = angle_of(ray->azimuth_deg), elevation = angle_of(ray->elevation_deg);
    float to_up = sine(elevation), level = cosine(elevation);
    float to_east = level * sine(azimuth), to_north = level * cosine(azimuth), direction[3], ratios[MAX_SHELLS];
    float phase = (float)(ray->gps_seconds - 60 * self->expanded->start_min) * self->phase_per_s - 1.0f;
    int32_t offsets[MAX_SHELLS][2];
    const float *east = self->axes[EAST], *north = self->axes[NORTH], *up = self->axes[UP];
    UNROLLED
    for (int part = EAST; part <= UP; part++)
        direction[part] = to_east * east[part] + to_north * north[part] + to_up * up[part];

    /* All the pierce points first, so that a fast processor can overlap their square roots. */
    for (int number = 0; number < self->shell_count; number++) {
        const shell *layer = &self->shells[number];
        float radius = layer->radius, reach = square_root((radius - 1.0f) * (radius + 1.0f) + to_up * to_up);
        float point[3]; /* times the radius */
        UNROLLED
        for (int part = EAST; part <= UP; part++) point[part] = up[part] + (reach - to_up) * direction[part];
        float above_antipode = radius + point[UP];
        if (point[UP] < 0.0f) /* on the far side of the Earth that sum would cancel */
            above_antipode = (point[EAST] * point[EAST] + point[NORTH] * point[NORTH]) / (radius - point[UP]) + 1e-20f;
        /* No pierce point is over 2 radii, or 256 cells, from the centre, so these fit. */
        float scale = (float)(1 << 20) / square_root(above_antipode);
        UNROLLED
        for (int side = EAST; side <= NORTH; side++)
            offsets[number][side] = (int32_t)(point[side] * layer->cells_per_radius[side] * scale);
        ratios[number] = radius / reach;
    }

    float delay_m = 0.0f;
    for (int number = 0; number < self->shell_count; number++) {
        const shell *layer = &self->shells[number];
        const int16_t *cells = workspace(self);
        int32_t splined[MAX_SIDE];
        taps at[2];
        UNROLLED
        for (int side = EAST; side <= NORTH; side++) find_taps(&at[side], layer->size[side], offsets[number][side]);
        if (layer->frequencies) spline_cosines(layer, &at[NORTH], splined);
        int columns = layer->size[EAST];
        if (number == 0)
            slant->sigma_m = ratios[0] * exponential(surface_at(&layer->lists[LOG_SIGMA], cells, columns, at, splined));
        float value_m = surface_at(&layer->lists[VALUES], cells, columns, at, splined);
        delay_m += ratios[number] * (value_m + phase * surface_at(&layer->lists[RATES], cells, columns, at, splined));
    }
    slant->delay_m = at_least(delay_m, LEAST_DELAY_M);
}

/* ---- Kind 1: "The set on the wire", in docs/background/fourier.md ---- */

enum { VERTICAL = UP + 1, CURVES }; /* after the curves of the position */

typedef struct {
    int lat_deg, lon_deg, radius_km, receiver_model, gradient;
    uint32_t period_s;
    uint32_t curve_bit[CURVES]; /* where each curve begins in the body; 0 if it is absent */
    float chord_km;             /* from the centre to a receiver */
} fourier_header;

static void read_fourier(bit_reader *bits, fourier_header *fourier)
{
    fourier->lat_deg = read_int(bits, 8) - 90;
    fourier->lon_deg = read_int(bits, 9) - 180;
    fourier->radius_km = 100 * read_int(bits, 6);
    fourier->receiver_model = read_int(bits, 1);
    fourier->period_s = 60 * read_bits(bits, 12);
    fourier->gradient = read_signed_byte(bits);
    require(bits, fourier->lat_deg <= 90 && fourier->lon_deg < 180 && fourier->radius_km && fourier->period_s);
    for (int curve = 0; curve < CURVES; curve++) {
        uint32_t first_bit = bits->next_bit, orders = read_bits(bits, 3);
        fourier->curve_bit[curve] = orders ? first_bit : 0;
        if (orders) bits->next_bit += 5 + 8 + 8 * (2 * orders - 1);
        if (curve != VERTICAL) require(bits, !orders == !fourier->curve_bit[EAST]);
    }
}

/* Reads the set's header. True if it has this curve and reaches the receiver. */
static bool fourier_applies(const set_header *set, const ionocorr_ray *ray, int curve, fourier_header *fourier)
{
    bit_reader bits = body_reader(set);
    local_axes axes;
    float chord2 = 0.0f;
    read_fourier(&bits, fourier);
    find_axes(axes, ray, 2 * fourier->lat_deg, 2 * fourier->lon_deg);
    axes[UP][UP] -= 1.0f;
    for (int part = EAST; part <= UP; part++) chord2 += axes[UP][part] * axes[UP][part];
    fourier->chord_km = EARTH_RADIUS_KM * square_root(chord2);
    return fourier->curve_bit[curve] && fourier->chord_km <= (float)fourier->radius_km;
}

/* A curve at the ray's time, `further_east_deg` east of its receiver. */
static float curve_m(const set_header *set, const fourier_header *fourier, int curve, const ionocorr_ray *ray,
                     float further_east_deg, float *sigma_m)
{
    uint32_t period_s = curve == VERTICAL ? DAY_S : fourier->period_s;
    float east_deg = east_of_deg(ray->lon_deg, fourier->lon_deg - 180) - 180.0f + further_east_deg;
    float turns = ((float)((ray->gps_seconds - 60 * set->start_min) % period_s) + 240.0f * east_deg) / (float)period_s;
    uint32_t angle = angle_of(360.0f * (turns - (float)(int32_t)turns));
    bit_reader bits = body_reader(set);
    bits.next_bit = fourier->curve_bit[curve];
    uint32_t orders = read_bits(&bits, 3);
    float step_m = of_eighths(4 * read_int(&bits, 5) - 8 * 13), steps = 0.0f;
    *sigma_m = step_m * (float)read_int(&bits, 8);
    for (uint32_t term = 1; term < 2 * orders; term++) { /* a0, a1, b1, a2, b2 and so on */
        bool is_sine = term > 1 && term % 2;
        steps += (float)read_signed_byte(&bits) * sine(term / 2 * angle + (is_sine ? 0 : RIGHT_ANGLE));
    }
    return step_m * steps;
}

/* Returns the set that gave the delay, or NULL. */
static OWN_FRAME const set_header *fourier_delay(ionocorr *self, const ionocorr_ray *ray, ionocorr_slant *slant)
{
    static const int32_t ARCSINE[] = {57683328, 79704935, 178978795, 1073741735}; /* asin(x) / x in x^2, up to 0.13 */
    FOR_EACH_VALID(set, KIND_FOURIER, KIND_FOURIER) {
        fourier_header fourier;
        if (!fourier_applies(set, ray, VERTICAL, &fourier)) continue;
        uint32_t azimuth = angle_of(ray->azimuth_deg), elevation = angle_of(ray->elevation_deg);
        float level = cosine(elevation), sin_zenith = level * (EARTH_RADIUS_KM / 6821.0f); /* at the pierce point */
        float cos_zenith = square_root(1.0f - sin_zenith * sin_zenith);
        /* The angle p at the Earth's centre, from the receiver to that point, is under 21 degrees. */
        int32_t sin_p = (int32_t)((cos_zenith * level - sin_zenith * sine(elevation)) * FIXED_ONE);
        int32_t p = times(sin_p, polynomial(ARCSINE, LENGTH(ARCSINE), times(sin_p, sin_p)));
        float p_deg = (float)p * (DEGREES_PER_RADIAN / FIXED_ONE), sigma_m;
        float north_deg = ray->lat_deg - (float)fourier.lat_deg + p_deg * cosine(azimuth);
        float east_deg = p_deg * sine(azimuth) / at_least(cosine(angle_of(ray->lat_deg)), 0.25f);
        float factor = exponential((float)fourier.gradient * (1.0f / 1024) * north_deg) / cos_zenith;
        float delay_m = at_least(factor * curve_m(set, &fourier, VERTICAL, ray, east_deg, &sigma_m), LEAST_DELAY_M);
        sigma_m *= factor;
        slant->delay_m = delay_m;
        sigma_m = square_root(sigma_m * sigma_m + 0.0625f * delay_m * delay_m);
        slant->sigma_m = sigma_m * (1.0f + fourier.chord_km / 2000.0f);
        return set;
    }
    return NULL;
}

/* ---- "Satellite terms (kind 2)" and "Further terms (kind 4)" ---- */

static const struct gnss {
    char letter;
    uint8_t satellites, iode_bits, iode_step;
} SYSTEMS[] = {{'G', 32, 8, 1}, {'E', 36, 10, 1}, {'C', 63, 8, 5}, {'J', 10, 8, 4}, {'R', 32, 7, 2}};

enum { LIVE_MINUTES = 15, SIGMA_DO_NOT_USE = 7 };

typedef struct {
    char system;
    int number, iode;
    uint32_t minute; /* from the set's start */
    bool is_listed;
    ionocorr_term_status status;
    ionocorr_term *term;
} term_query;

/* Reads one satellite's record, and answers `query` from it unless that is NULL. */
static void read_satellite(bit_reader *bits, const struct gnss *system, term_query *query)
{
    int sigma_code = read_int(bits, 3), iode = 0;
    int32_t steps = 0;
    if (query) query->is_listed = true;
    if (sigma_code == SIGMA_DO_NOT_USE) {
        if (query) query->status = IONOCORR_DO_NOT_USE;
        return;
    }
    uint32_t last = read_golomb(bits, 0);
    for (uint32_t ephemeris = 0; ephemeris <= last && is_valid(bits); ephemeris++) {
        if (ephemeris && read_bits(bits, 1)) iode = (iode + system->iode_step) & ((1 << system->iode_bits) - 1);
        else iode = read_int(bits, system->iode_bits);
        steps += unfolded(read_golomb(bits, ephemeris ? 2 : 4));
        require(bits, steps >= INT16_MIN && steps <= INT16_MAX);
        uint32_t first_min = 0, end_min = LIVE_MINUTES;
        if (!read_bits(bits, 1)) {
            int width = read_bits(bits, 1) ? 4 : 0; /* never live: from minute 0 until minute 0 */
            first_min = read_bits(bits, width);
            end_min = read_bits(bits, width);
        }
        if (!query) continue;
        if (query->iode < 0 ? first_min <= query->minute && query->minute < end_min : iode == query->iode) {
            query->term->term_m = 0.05f * (float)steps;
            query->term->sigma_m = 0.05f * of_eighths(6 * sigma_code);
            query->term->iode = iode;
            query->status = IONOCORR_TERM;
            return;
        }
    }
}

/* Reads what follows the region: up to the satellite of `query`, or all of it if that is NULL. */
static void read_terms(bit_reader *bits, int kind, term_query *query)
{
    for (const struct gnss *system = SYSTEMS; system < SYSTEMS + (kind == KIND_SATELLITE_TERMS ? 2 : 5); system++) {
        if (!read_bits(bits, 1)) continue;
        bit_reader listed = *bits;
        bits->next_bit += system->satellites;
        for (int number = 1; number <= system->satellites; number++) {
            if (!read_bits(&listed, 1)) continue;
            bool is_asked = query && query->system == system->letter && query->number == number;
            read_satellite(bits, system, is_asked ? query : NULL);
            if (is_asked) return;
        }
    }
}

/* ---- "Authentication": HMAC (RFC 2104) with SHA-256 (FIPS 180-4) ---- */

enum { SHA_BLOCK_BYTES = 64, SHA_DIGEST_BYTES = 32 };

typedef struct {
    uint32_t hash[8], block[16], byte_count;
} sha256;

static uint32_t rotated(uint32_t word, int right) { return word >> right | word << (32 - right); }

/* Section 6.2.2, with the message schedule kept in the block itself, and a to h in `work`. */
static void sha_compress(sha256 *sha)
{
    static const uint32_t ROUND_CONSTANTS[64] = {
        0x428A2F98, 0x71374491, 0xB5C0FBCF, 0xE9B5DBA5, 0x3956C25B, 0x59F111F1, 0x923F82A4, 0xAB1C5ED5,
        0xD807AA98, 0x12835B01, 0x243185BE, 0x550C7DC3, 0x72BE5D74, 0x80DEB1FE, 0x9BDC06A7, 0xC19BF174,
        0xE49B69C1, 0xEFBE4786, 0x0FC19DC6, 0x240CA1CC, 0x2DE92C6F, 0x4A7484AA, 0x5CB0A9DC, 0x76F988DA,
        0x983E5152, 0xA831C66D, 0xB00327C8, 0xBF597FC7, 0xC6E00BF3, 0xD5A79147, 0x06CA6351, 0x14292967,
        0x27B70A85, 0x2E1B2138, 0x4D2C6DFC, 0x53380D13, 0x650A7354, 0x766A0ABB, 0x81C2C92E, 0x92722C85,
        0xA2BFE8A1, 0xA81A664B, 0xC24B8B70, 0xC76C51A3, 0xD192E819, 0xD6990624, 0xF40E3585, 0x106AA070,
        0x19A4C116, 0x1E376C08, 0x2748774C, 0x34B0BCB5, 0x391C0CB3, 0x4ED8AA4A, 0x5B9CCA4F, 0x682E6FF3,
        0x748F82EE, 0x78A5636F, 0x84C87814, 0x8CC70208, 0x90BEFFFA, 0xA4506CEB, 0xBEF9A3F7, 0xC67178F2,
    };
    uint32_t work[8], *schedule = sha->block;
    memmove(work, sha->hash, sizeof work);
    for (unsigned round = 0; round < 64; round++) {
        uint32_t a = work[0], e = work[4];
        if (round >= 16) {
            uint32_t early = schedule[(round - 15) % 16], late = schedule[(round - 2) % 16];
            schedule[round % 16] += (rotated(early, 7) ^ rotated(early, 18) ^ early >> 3) + schedule[(round - 7) % 16] +
                                    (rotated(late, 17) ^ rotated(late, 19) ^ late >> 10);
        }
        uint32_t t1 = work[7] + (rotated(e, 6) ^ rotated(e, 11) ^ rotated(e, 25)) + ((e & work[5]) ^ (~e & work[6])) +
                      ROUND_CONSTANTS[round] + schedule[round % 16];
        uint32_t t2 = (rotated(a, 2) ^ rotated(a, 13) ^ rotated(a, 22)) + ((a & work[1]) ^ ((a ^ work[1]) & work[2]));
        memmove(work + 1, work, 7 * sizeof *work);
        work[4] += t1;
        work[0] = t1 + t2;
    }
    for (int word = 0; word < 8; word++) sha->hash[word] += work[word];
}

static void sha_start(sha256 *sha)
{
    static const uint32_t INITIAL_HASH[8] = {0x6A09E667, 0xBB67AE85, 0x3C6EF372, 0xA54FF53A,
                                             0x510E527F, 0x9B05688C, 0x1F83D9AB, 0x5BE0CD19};
    memset(sha, 0, sizeof *sha);
    memmove(sha->hash, INITIAL_HASH, sizeof sha->hash);
}

static void sha_add(sha256 *sha, uint32_t byte)
{
    uint32_t *word = &sha->block[sha->byte_count / 4 % 16];
    *word = *word << 8 | (byte & 0xFF);
    if (++sha->byte_count % SHA_BLOCK_BYTES == 0) sha_compress(sha);
}

/* Adds the last bytes and the padding of section 5.1.1. `digest` may be `bytes`. */
static void sha_finish(sha256 *sha, const uint8_t *bytes, size_t count, uint8_t *digest)
{
    while (count--) sha_add(sha, *bytes++);
    uint32_t bit_count = 8 * sha->byte_count;
    sha_add(sha, 0x80);
    while (sha->byte_count % SHA_BLOCK_BYTES != 56) sha_add(sha, 0);
    for (int shift = 56; shift >= 0; shift -= 8) sha_add(sha, shift < 32 ? bit_count >> shift : 0);
    for (int at = 0; at < SHA_DIGEST_BYTES; at++) digest[at] = (uint8_t)(sha->hash[at / 4] >> (24 - 8 * (at % 4)));
}

/* Whether the frame's first `count` bytes are followed by their authentication code. */
static OWN_FRAME bool is_authentic(const ionocorr *self, const uint8_t *frame, uint32_t count)
{
    uint8_t short_key[SHA_DIGEST_BYTES], digest[SHA_DIGEST_BYTES];
    const uint8_t *key = self->key;
    size_t key_bytes = self->key_bytes;
    unsigned difference = 0;
    sha256 sha;
    if (key_bytes > SHA_BLOCK_BYTES) {
        sha_start(&sha);
        sha_finish(&sha, key, key_bytes, short_key);
        key = short_key;
        key_bytes = sizeof short_key;
    }
    for (int is_outer = 0; is_outer < 2; is_outer++) {
        sha_start(&sha);
        for (size_t at = 0; at < SHA_BLOCK_BYTES; at++)
            sha_add(&sha, (at < key_bytes ? key[at] : 0u) ^ (is_outer ? 0x5Cu : 0x36u));
        sha_finish(&sha, is_outer ? digest : frame, is_outer ? sizeof digest : count, digest);
    }
    /* Every byte is compared, so that the time taken does not tell how much of a forgery was right. */
    for (uint32_t at = 0; at < MAC_BYTES; at++) difference |= digest[at] ^ frame[count + at];
    return difference == 0;
}

/* ---- Keeping sets, and dropping them ---- */

static void drop(ionocorr *self, set_header *set)
{
    uint32_t size = stored_bytes(set->body_bytes);
    self->used_bytes -= size;
    memmove(set, (uint8_t *)set + size, (size_t)(memory_at(self, self->used_bytes) - (uint8_t *)set));
    self->expanded = NULL;
}

/* Whether a better spline set has the same region, for all of this one's time. */
static bool is_superseded(ionocorr *self, const set_header *set)
{
    if (set->kind != KIND_SPLINE || set->flags & FLAG_PART) return false;
    FOR_EACH_STORED(other) {
        if (other->kind != KIND_SPLINE || other->flags & FLAG_PART) continue;
        if (other->start_min > set->start_min || other->end_min < set->end_min) continue;
        const uint8_t *box = body_of(set), *other_box = body_of(other); /* the first 34 bits */
        if (!memcmp(box, other_box, 4) && box[4] >> 6 == other_box[4] >> 6 && is_preferred(other, set)) return true;
    }
    return false;
}

enum { WORTHLESS, EXPIRED_LAST_RESORT, USEFUL };

/* From USEFUL on, the sooner a set is needed, the more. An expired Fourier set stays while there is room: it may not
 * come again, and the time may have been wrong. */
static uint32_t worth(ionocorr *self, const set_header *set)
{
    if (set->end_min <= self->now_min) return set->kind == KIND_FOURIER ? EXPIRED_LAST_RESORT : WORTHLESS;
    if (is_superseded(self, set)) return WORTHLESS;
    if (self->now_min == 0) return USEFUL + set->end_min; /* with no time yet, what ends first is likeliest stale */
    uint32_t wait_min = set->start_min > self->now_min ? set->start_min - self->now_min : 0;
    return UINT32_MAX - 4 * wait_min - (set->flags & FLAG_PART ? 2u : 0u) - (set->kind != KIND_SPLINE);
}

/* Drops sets until `wanted_bytes` are free, and there is room for a further frame and to evaluate any set that is left.
 * Worthless sets also make way for whole grids, which bring only speed. */
static OWN_FRAME void make_room(ionocorr *self, uint32_t wanted_bytes)
{
    for (;;) {
        uint32_t needed_bytes = stored_bytes(MAX_FRAME_BYTES), free_bytes = self->capacity_bytes - self->used_bytes;
        uint32_t least_worth = UINT32_MAX;
        set_header *least = NULL;
        if (needed_bytes < wanted_bytes) needed_bytes = wanted_bytes;
        if (free_bytes >= MAX_WORKSPACE_BYTES) return;
        FOR_EACH_STORED(set) {
            uint32_t its_worth = worth(self, set);
            if (!least || its_worth < least_worth || (its_worth == least_worth && is_preferred(least, set))) {
                least = set;
                least_worth = its_worth;
            }
            if (needed_bytes < set->workspace_bytes) needed_bytes = set->workspace_bytes;
        }
        if (!least || (least_worth != WORTHLESS && free_bytes >= needed_bytes)) return;
        if (least_worth >= USEFUL) self->counts.no_room++;
        drop(self, least);
    }
}

/* There is always room for one frame's body, at the cost of the workspace. */
static void store(ionocorr *self, const set_header *set, const uint8_t *body)
{
    uint8_t *end = memory_at(self, self->used_bytes);
    memmove(end + sizeof *set, body, set->body_bytes);
    memmove(end, set, sizeof *set);
    self->used_bytes += stored_bytes(set->body_bytes);
    self->expanded = NULL;
    make_room(self, 0);
}

/* Reads a whole body, so that nothing that is kept needs to be checked again. Finds the set's workspace_bytes. */
static OWN_FRAME bool is_readable(ionocorr *self, set_header *set, const uint8_t *body)
{
    bit_reader bits = reader_of(body, set->body_bytes);
    if (set->kind == KIND_KLOBUCHAR) return set->body_bytes >= 8;
    if (set->kind == KIND_FOURIER) {
        fourier_header fourier;
        read_fourier(&bits, &fourier);
    } else {
        region box;
        read_region(&bits, &box);
        if (set->kind == KIND_SPLINE) set->workspace_bytes = (uint16_t)read_shells(self, &bits, NULL, 0);
        else read_terms(&bits, set->kind, NULL);
    }
    return is_valid(&bits);
}

/* Whether they agree in all that "Frame" asks of the parts of one set. */
static bool have_one_header(const set_header *set, const set_header *other)
{
    return set->start_min == other->start_min && set->end_min == other->end_min &&
           set->data_end_min == other->data_end_min && set->kind == other->kind &&
           (set->flags | FLAG_PART) == (other->flags | FLAG_PART) && set->part % 16 == other->part % 16 &&
           set->body_check == other->body_check;
}

static void take_set(ionocorr *self, set_header *set, const uint8_t *body)
{
    FOR_EACH_STORED(held) {
        bool is_alike = have_one_header(held, set) && held->body_bytes == set->body_bytes;
        if (is_alike && !memcmp(body_of(held), body, set->body_bytes)) return;
    }
    if (!is_readable(self, set, body)) self->counts.unreadable++;
    else if (stored_bytes(set->body_bytes) + set->workspace_bytes > self->capacity_bytes) self->counts.no_room++;
    else store(self, set, body);
}

/* ---- "Frame" ---- */

static uint32_t crc24q(const uint8_t *bytes, uint32_t count)
{
    uint32_t crc = 0;
    while (count--) {
        crc ^= (uint32_t)*bytes++ << 16;
        for (int bit = 0; bit < 8; bit++) crc = crc << 1 ^ (crc & 0x800000 ? 0x1864CFB : 0);
    }
    return crc;
}

static set_header *find_part(ionocorr *self, const set_header *like, int number)
{
    FOR_EACH_STORED(held) {
        if (held->flags & FLAG_PART && held->part / 16 == number && have_one_header(held, like)) return held;
    }
    return NULL;
}

/* If all the parts are there, makes `set` the header of the whole, and joins them into `body` unless that is NULL. */
static bool join_parts(ionocorr *self, set_header *set, uint8_t *body)
{
    set->body_bytes = set->frame_bytes = 0;
    for (int number = 0; number <= set->part % 16; number++) {
        const set_header *part = find_part(self, set, number);
        if (!part) return false;
        if (body) memmove(body + set->body_bytes, body_of(part), part->body_bytes);
        if (number == 0) set->first_frame_bytes = part->first_frame_bytes;
        set->body_bytes = (uint16_t)(set->body_bytes + part->body_bytes);
        set->frame_bytes = (uint16_t)(set->frame_bytes + part->frame_bytes);
    }
    set->flags &= (uint8_t)~FLAG_PART;
    set->part %= 16;
    return true;
}

/* Keeps a part. If it was the last one missing, returns the whole body, which lies in the workspace; otherwise NULL. */
static OWN_FRAME const uint8_t *take_part(ionocorr *self, set_header *set, const uint8_t *body)
{
    set_header *earlier = find_part(self, set, set->part / 16);
    FOR_EACH_STORED(held) {
        if (!(held->flags & FLAG_PART) && have_one_header(held, set)) return NULL; /* a repeat of a whole set */
    }
    if (earlier) drop(self, earlier);
    set->flags |= FLAG_PART;
    store(self, set, body);
    if (!join_parts(self, set, NULL)) return NULL;
    make_room(self, stored_bytes(set->body_bytes));
    uint8_t *whole = memory_at(self, self->used_bytes);
    if (!join_parts(self, set, NULL)) return NULL; /* a part had to make that room */
    join_parts(self, set, whole);
    for (int number = 0; number <= set->part; number++) drop(self, find_part(self, set, number));
    if ((crc24q(whole, set->body_bytes) & 0xFFFF) == set->body_check) return whole;
    self->counts.damaged++;
    return NULL;
}

/* Reads the header of a frame whose CRC is right. Returns its body; or NULL, with the reason counted. */
static OWN_FRAME const uint8_t *open_frame(ionocorr *self, const uint8_t *frame, uint32_t frame_bytes, set_header *set)
{
    bit_reader bits = reader_of(frame, frame_bytes - CRC_BYTES);
    bits.next_bit = 8 * 5; /* what expected_bytes() has seen */
    uint32_t tag_and_version = read_bits(&bits, 4);
    memset(set, 0, sizeof *set);
    set->kind = (uint8_t)read_bits(&bits, 4);
    if (tag_and_version != 0x9 || set->kind >= KINDS) {
        self->counts.unknown++;
        return NULL;
    }
    set->flags = (uint8_t)read_bits(&bits, 3);
    set->start_min = read_bits(&bits, 27);
    set->end_min = set->start_min + read_golomb(&bits, 4);
    set->data_end_min = (int32_t)set->start_min - (int32_t)read_golomb(&bits, 0);
    bits.next_bit = (bits.next_bit + 7) / 8 * 8;
    if (set->flags & FLAG_SPLIT) {
        set->part = (uint8_t)read_bits(&bits, 8);
        set->body_check = (uint16_t)read_bits(&bits, 16);
        require(&bits, set->part / 16 <= set->part % 16);
    }
    const uint8_t *body = frame + (is_valid(&bits) ? bits.next_bit / 8 : 0);
    if (set->flags & FLAG_SIGNED) bits.next_bit += 8 * MAC_BYTES;
    if (!is_valid(&bits)) {
        self->counts.damaged++;
        return NULL;
    }
    set->body_bytes = (uint16_t)((bits.end_bit - bits.next_bit) / 8);
    set->frame_bytes = set->first_frame_bytes = (uint8_t)frame_bytes;
    return body;
}

static void take_frame(ionocorr *self, const uint8_t *frame, uint32_t frame_bytes)
{
    set_header set;
    const uint8_t *body = open_frame(self, frame, frame_bytes, &set);
    if (!body) return;
    if (self->key && !(set.flags & FLAG_SIGNED && is_authentic(self, frame, frame_bytes - CRC_BYTES - MAC_BYTES))) {
        self->counts.refused++;
        return;
    }
    self->counts.frames++;
    if (set.flags & FLAG_SPLIT) body = take_part(self, &set, body);
    if (body) take_set(self, &set, body);
}

/* The length of the frame of ours that these bytes may begin: 0 if they cannot, and the greatest until they tell. */
static uint32_t expected_bytes(const uint8_t *bytes, uint32_t count)
{
    if (bytes[0] != 0xD3) return 0;
    if (count < 5) return MAX_FRAME_BYTES;
    uint32_t frame_bytes = 3u + bytes[2] + CRC_BYTES;
    bool is_ours = bytes[1] == 0 && bytes[3] == 0x04 && bytes[4] == 0x9B;
    return is_ours && frame_bytes <= MAX_FRAME_BYTES ? frame_bytes : 0;
}

/* The search goes on inside a frame that is still arriving, so that a damaged length delays no later frame. */
static void take_byte(ionocorr *self, uint8_t byte)
{
    uint32_t count = self->frame_bytes + 1u, kept = 0;
    self->frame[count - 1] = byte;
    for (uint32_t rest = count; rest > 0; rest--) {
        const uint8_t *start = self->frame + count - rest;
        uint32_t frame_bytes = expected_bytes(start, rest);
        if (frame_bytes > rest && !kept) kept = rest;
        if (frame_bytes != rest) continue;
        bool is_whole = crc24q(start, rest) == 0; /* over a frame with its CRC, the CRC is 0 */
        /* A whole frame shows that an earlier one had a wrong length. A broken one inside another may be chance. */
        if (is_whole == (kept > 0)) self->counts.damaged++;
        if (is_whole) {
            take_frame(self, start, rest);
            kept = 0;
            break;
        }
    }
    if (kept < count) memmove(self->frame, self->frame + count - kept, kept);
    self->frame_bytes = (uint8_t)kept;
}

/* ---- The interface ---- */

ionocorr *ionocorr_init(void *memory, size_t memory_bytes, const void *key, size_t key_bytes)
{
    size_t padding = (0 - (uintptr_t)memory) % sizeof(void *);
    if (!memory || memory_bytes < padding + sizeof(ionocorr) + stored_bytes(MAX_FRAME_BYTES)) return NULL;
    size_t capacity_bytes = memory_bytes - padding - sizeof(ionocorr);
    ionocorr *self = (ionocorr *)(void *)((uint8_t *)memory + padding);
    memset(self, 0, sizeof *self);
    self->key = (const uint8_t *)key;
    self->key_bytes = key_bytes;
    self->capacity_bytes = capacity_bytes < INT32_MAX ? (uint32_t)capacity_bytes : INT32_MAX;
    return self;
}

void ionocorr_feed(ionocorr *self, const void *bytes, size_t count)
{
    for (size_t at = 0; at < count; at++) take_byte(self, ((const uint8_t *)bytes)[at]);
}

const ionocorr_counts *ionocorr_get_counts(const ionocorr *self) { return &self->counts; }

/* Takes the ray's time for the present, and tells whether its receiver is on the Earth. A NaN fails each comparison. */
static inline bool take_time_and_place(ionocorr *self, const ionocorr_ray *ray)
{
    self->now_min = ray->gps_seconds / 60;
    return magnitude(ray->lat_deg) <= 90.0f && magnitude(ray->lon_deg) <= 720.0f;
}

ionocorr_source ionocorr_delay(ionocorr *self, const ionocorr_ray *ray, ionocorr_slant *slant)
{
    bool has_elevation = ray->elevation_deg >= 0.0f && ray->elevation_deg <= 90.0f;
    bool has_azimuth = magnitude(ray->azimuth_deg) <= 720.0f;
    if (!take_time_and_place(self, ray) || !has_elevation || !has_azimuth) return IONOCORR_NO_SOURCE;
    bool is_same_site = self->expanded && self->now_min == self->site_min && ray->lat_deg == self->site_lat_deg &&
                        ray->lon_deg == self->site_lon_deg;
    const set_header *set;
    if (is_same_site || choose_spline(self, ray)) {
        set = self->expanded;
        spline_delay(self, ray, slant);
    } else if ((set = fourier_delay(self, ray, slant)) == NULL) {
        return IONOCORR_NO_SOURCE;
    }
    slant->age_s = ray->gps_seconds - 60 * (uint32_t)set->data_end_min;
    if (set->kind == KIND_FOURIER) return IONOCORR_FOURIER;
    return set->flags & FLAG_FORECAST ? IONOCORR_FORECAST : IONOCORR_SPLINE;
}

bool ionocorr_klobuchar_terms(ionocorr *self, uint32_t gps_seconds, int8_t terms[8])
{
    self->now_min = gps_seconds / 60;
    const set_header *set = next_best(self, KIND_KLOBUCHAR, KIND_KLOBUCHAR, NULL);
    if (set) memmove(terms, body_of(set), 8);
    return set != NULL;
}

ionocorr_term_status ionocorr_range_term(ionocorr *self, const ionocorr_ray *ray, char system, int number, int iode,
                                         ionocorr_term *term)
{
    term_query query = {system, number, iode, 0, false, IONOCORR_NO_TERM, term};
    if (!take_time_and_place(self, ray)) return IONOCORR_NO_TERM;
    FOR_EACH_VALID(set, KIND_SATELLITE_TERMS, KIND_FURTHER_TERMS) {
        bit_reader bits = body_reader(set);
        region box;
        read_region(&bits, &box);
        if (!contains(&box, ray)) continue;
        query.minute = self->now_min - set->start_min;
        read_terms(&bits, set->kind, &query);
        if (query.status != IONOCORR_NO_TERM || (query.is_listed && iode < 0)) break;
    }
    return query.status;
}

ionocorr_curves_status ionocorr_position_error(ionocorr *self, const ionocorr_ray *ray,
                                               ionocorr_receiver_model receiver_model, float error_m[3])
{
    ionocorr_curves_status status = IONOCORR_NO_CURVES;
    if (!take_time_and_place(self, ray)) return status;
    FOR_EACH_VALID(set, KIND_FOURIER, KIND_FOURIER) {
        fourier_header fourier;
        float sigma_m;
        if (!fourier_applies(set, ray, EAST, &fourier)) continue;
        status = IONOCORR_WRONG_MODEL;
        if (fourier.receiver_model != (int)receiver_model) continue;
        for (int curve = EAST; curve <= UP; curve++)
            error_m[curve] = curve_m(set, &fourier, curve, ray, 0.0f, &sigma_m);
        return IONOCORR_CURVES;
    }
    return status;
}
