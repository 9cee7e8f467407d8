/* The network in floating point, forwards and backwards over small patches, for the encoder to fit it to a video.
 *
 * A patch is stored cell after cell, with a column of zeros between its rows and a row of them above and below. A 3x3
 * convolution is then three matrix products over the whole patch, and so are both of its gradients. Only the encoder
 * runs this, so the levels need not agree to the last bit. */

#if defined(__AVX512F__)
#define FLOATS 16
#elif defined(__AVX2__)
#define FLOATS 8
#else
#define FLOATS 4
#endif
typedef float floats __attribute__((vector_size(4 * FLOATS), aligned(4)));

#define TILE_ROWS 12
#define PITCH (SR_PATCH + 1)
#define PLACES (SR_PATCH * PITCH)
#define BORDER (PITCH + 1) /* cells of zeros before and after a patch */
#define DETAIL_INPUTS 12
#define UNIT (1.0f / 32) /* one step of an integer activation */
_Static_assert(PLACES % TILE_ROWS == 0 && SR_DIFFERENCE_INPUTS % TILE_ROWS == 0, "products are made of whole tiles");

/* out[rows][width] += a * b[depth][width], where a's entry (r, k) is at r * row_step + k * depth_step. */
INLINE void add_product(float *out, int rows, int width, const float *a, int row_step, int depth_step, const float *b, int depth) {
    for (int row = 0; row < rows; row += TILE_ROWS)
        for (int column = 0; column < width; column += FLOATS) {
            floats sums[TILE_ROWS];
#pragma GCC unroll 12
            for (int r = 0; r < TILE_ROWS; r++) sums[r] = *(floats *)(out + (row + r) * width + column);
            const float *left = a + row * row_step, *right = b + column;
            for (int k = 0; k < depth; k++, left += depth_step, right += width)
#pragma GCC unroll 12
                for (int r = 0; r < TILE_ROWS; r++) sums[r] += left[r * row_step] * *(const floats *)right;
#pragma GCC unroll 12
            for (int r = 0; r < TILE_ROWS; r++) *(floats *)(out + (row + r) * width + column) = sums[r];
        }
}

/* Each cell's outputs gain its `depth` inputs times the weights. As constants, the steps become fixed offsets. */
static void add_forward(float *out, int outputs, const float *in, int inputs, const float *weights, int depth) {
    switch (inputs) {
    case DETAIL_INPUTS: add_product(out, PLACES, outputs, in, DETAIL_INPUTS, 1, weights, depth); break;
    case 16: add_product(out, PLACES, outputs, in, 16, 1, weights, depth); break;
    case 32: add_product(out, PLACES, outputs, in, 32, 1, weights, depth); break;
    default: add_product(out, PLACES, outputs, in, SR_DIFFERENCE_INPUTS, 1, weights, depth);
    }
}

static void add_convolution(float *out, int outputs, const float *in, int inputs, const float *weights) {
    for (int dy = -1; dy <= 1; dy++, weights += 3 * inputs * outputs) add_forward(out, outputs, in + (dy * PITCH - 1) * inputs, inputs, weights, 3 * inputs);
}

/* In strips of the patch, which stay in the first-level cache. */
static void add_weight_gradient(float *gradient, int rows, const float *in, int inputs, const float *slopes, int outputs) {
    const int strip = PLACES / 6;
    for (int place = 0; place < PLACES; place += strip) add_product(gradient, rows, outputs, in + place * inputs, 1, inputs, slopes + place * outputs, strip);
}

static void add_convolution_gradient(float *gradient, const float *in, int inputs, const float *slopes, int outputs) {
    for (int dy = -1; dy <= 1; dy++, gradient += 3 * inputs * outputs) add_weight_gradient(gradient, 3 * inputs, in + (dy * PITCH - 1) * inputs, inputs, slopes, outputs);
}

typedef struct {
    const sr_model *model;
    float *detail, *differences;
    float *outputs[SR_MAX_LAYERS]; /* of each layer, after its clamp */
    float *slopes[SR_MAX_LAYERS];  /* of the loss, by each layer's sums */
    float *turned[SR_MAX_LAYERS];  /* each layer's weights, flipped and transposed */
} workspace;

INLINE int outputs_of(const sr_model *m, int layer) { return layer == m->depth - 1 ? SR_LAST_OUTPUTS : m->channels; }
INLINE int bias_row(const sr_model *m, int layer) { return layer ? 9 * m->channels : 9 * DETAIL_INPUTS + SR_DIFFERENCE_INPUTS; }
INLINE bool has_skip(const sr_model *m, int layer) { return layer && layer % 2 == 0 && layer < m->depth - 1; }

/* Splits signed features into their positive and negative parts, in the order of the integer kernel's channels. */
static void load_patch(const workspace *w, const int8_t *features) {
    for (int y = 0; y < SR_PATCH; y++)
        for (int x = 0; x < SR_PATCH; x++, features += 6 + 4 * w->model->neighbours) {
            float *detail = w->detail + (y * PITCH + x) * DETAIL_INPUTS, *differences = w->differences + (y * PITCH + x) * SR_DIFFERENCE_INPUTS;
            for (int n = 0; n <= w->model->neighbours; n++) {
                float *quads = n ? differences + 8 * (n - 1) : detail;
                for (int c = 0; c < 4; c++) {
                    int value = features[(n ? 2 + 4 * n : 0) + c], positive = value > 0 ? value : 0;
                    quads[c] = UNIT * positive, quads[4 + c] = UNIT * (positive - value);
                }
            }
            for (int c = 0; c < 4; c++) detail[8 + c] = UNIT * clamp(c % 2 ? -features[4 + c / 2] : features[4 + c / 2], 0, ACTIVATION_MAX);
        }
}

static void run_forward(const workspace *w, const float *first_bias) {
    const sr_model *m = w->model;
    for (int layer = 0; layer < m->depth; layer++) {
        int outputs = outputs_of(m, layer);
        float *restrict out = w->outputs[layer], bias[SR_MAX_CHANNELS];
        for (int o = 0; o < outputs; o++) bias[o] = m->weights[layer][bias_row(m, layer) * outputs + o] + (layer ? 0 : first_bias[o]);
        for (int place = 0; place < PLACES; place++)
            for (int o = 0; o < outputs; o += FLOATS) {
                floats start = *(floats *)(bias + o);
                if (has_skip(m, layer)) start += *(floats *)(w->outputs[layer - 2] + place * outputs + o);
                *(floats *)(out + place * outputs + o) = start;
            }
        if (layer) {
            add_convolution(out, outputs, w->outputs[layer - 1], m->channels, m->weights[layer]);
        } else {
            add_convolution(out, outputs, w->detail, DETAIL_INPUTS, m->weights[0]);
            add_forward(out, outputs, w->differences, SR_DIFFERENCE_INPUTS, m->weights[0] + 9 * DETAIL_INPUTS * outputs, 8 * m->neighbours);
        }
        if (layer == m->depth - 1) return;
        for (int i = 0; i < PLACES * outputs; i++) {
            float positive = out[i] > 0 ? out[i] : 0;
            out[i] = positive < ACTIVATION_MAX * UNIT ? positive : ACTIVATION_MAX * UNIT;
        }
        for (int y = 0; y < SR_PATCH; y++) memset(out + (y * PITCH + SR_PATCH) * outputs, 0, outputs * sizeof *out);
    }
}

/* The weighted squared error in 8-bit levels, and its slopes by the last layer's outputs. The cells at a patch's edge
 * see zeros where a frame has neighbours, so they do not count. */
static double measure_loss(const workspace *w, const int8_t *features, const int16_t *targets, const float worth[3]) {
    int last = w->model->depth - 1, neighbours = w->model->neighbours;
    double loss = 0;
    for (int y = 1; y < SR_PATCH - 1; y++)
        for (int x = 1; x < SR_PATCH - 1; x++) {
            const int8_t *differences = features + (y * SR_PATCH + x) * (6 + 4 * neighbours) + 6;
            const float *out = w->outputs[last] + (y * PITCH + x) * SR_LAST_OUTPUTS;
            float *slopes = w->slopes[last] + (y * PITCH + x) * SR_LAST_OUTPUTS, errors[6], cell_loss = 0;
            for (int c = 0; c < 6; c++) errors[c] = 4 * out[c] - targets[(y * SR_PATCH + x) * 6 + c] / 16.0f;
            for (int n = 0; n < neighbours; n++)
                for (int c = 0; c < 4; c++) errors[c] += out[6 + n] / 8 * differences[4 * n + c];
            for (int c = 0; c < 6; c++) {
                float weighted = worth[c < 4 ? 0 : c - 3] * errors[c];
                cell_loss += weighted * errors[c], slopes[c] = 8 * weighted;
            }
            for (int n = 0; n < neighbours; n++) {
                float sum = 0;
                for (int c = 0; c < 4; c++) sum += slopes[c] * differences[4 * n + c];
                slopes[6 + n] = sum / 32;
            }
            loss += cell_loss;
        }
    return loss;
}

static void run_backward(const workspace *w, float *const *gradients) {
    const sr_model *m = w->model;
    for (int layer = m->depth - 1; layer >= 0; layer--) {
        int outputs = outputs_of(m, layer), count = PLACES * m->channels;
        const float *slopes = w->slopes[layer];
        for (int o = 0; o < outputs; o += FLOATS) {
            floats sum = {0};
            for (int place = 0; place < PLACES; place++) sum += *(const floats *)(slopes + place * outputs + o);
            *(floats *)(gradients[layer] + bias_row(m, layer) * outputs + o) += sum;
        }
        if (!layer) {
            int rows = (8 * m->neighbours + TILE_ROWS - 1) / TILE_ROWS * TILE_ROWS;
            add_convolution_gradient(gradients[0], w->detail, DETAIL_INPUTS, slopes, outputs);
            add_weight_gradient(gradients[0] + 9 * DETAIL_INPUTS * outputs, rows, w->differences, SR_DIFFERENCE_INPUTS, slopes, outputs);
            return;
        }
        const float *restrict in = w->outputs[layer - 1];
        float *restrict earlier = w->slopes[layer - 1];
        add_convolution_gradient(gradients[layer], in, m->channels, slopes, outputs);
        if (has_skip(m, layer + 1)) memcpy(earlier, w->slopes[layer + 1], count * sizeof *earlier);
        else memset(earlier, 0, count * sizeof *earlier);
        add_convolution(earlier, m->channels, slopes, outputs, w->turned[layer]);
        for (int i = 0; i < count; i++) earlier[i] = ((in[i] > 0) & (in[i] < ACTIVATION_MAX * UNIT)) ? earlier[i] : 0;
    }
}

static void turn_weights(float *turned, const float *weights, int inputs, int outputs) {
    for (int tap = 0; tap < 9; tap++)
        for (int i = 0; i < inputs; i++)
            for (int o = 0; o < outputs; o++) turned[((8 - tap) * outputs + o) * inputs + i] = weights[(tap * inputs + i) * outputs + o];
}

/* Adds the loss of the chosen patches to `loss` and, unless they are NULL, its gradients to `gradients`. */
static bool train(double *loss, float *const *gradients, const sr_model *model, const sr_patches *patches, const int32_t *chosen, int count) {
    size_t cells = PLACES + 2 * BORDER + 4, layer_floats = (2 * cells + 9 * model->channels) * model->channels;
    float *store = calloc(cells * (DETAIL_INPUTS + SR_DIFFERENCE_INPUTS) + model->depth * layer_floats + FLOATS, sizeof *store);
    if (!store) return false;
    float *next = store + (-(uintptr_t)store / sizeof *store & (FLOATS - 1));
    workspace w = {.model = model};
    for (int layer = 0; layer < model->depth; layer++, next += layer_floats) {
        w.outputs[layer] = next + BORDER * model->channels;
        w.slopes[layer] = w.outputs[layer] + cells * model->channels;
        w.turned[layer] = next + 2 * cells * model->channels;
        if (layer) turn_weights(w.turned[layer], model->weights[layer], model->channels, outputs_of(model, layer));
    }
    w.detail = next + BORDER * DETAIL_INPUTS, w.differences = next + cells * DETAIL_INPUTS;
    for (int n = 0; n < count; n++) {
        size_t patch = (size_t)chosen[n];
        const int8_t *features = patches->features + patch * SR_PATCH * SR_PATCH * (6 + 4 * model->neighbours);
        load_patch(&w, features);
        run_forward(&w, patches->biases + patch * model->channels);
        *loss += measure_loss(&w, features, patches->targets + patch * SR_PATCH * SR_PATCH * 6, patches->worth + 3 * patch);
        if (gradients) run_backward(&w, gradients);
    }
    free(store);
    return true;
}
