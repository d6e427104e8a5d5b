// Two real VST3 plugins in one file, which crash or hang on cue. It declares the little of VST3's binary interface
// that it uses, so it builds with nothing but a C++ compiler.
//
//   Cue Effect  stereo; multiplies by `level` and is `latency` samples late. The cue is a sample of exactly CUE.
//   Cue Synth   a cosine for each held key, times `level` and CC 11, and `latency` samples late. Channel 10 is inverted,
//               and pressure is added as it is. The cue is key 0.
//
// At the cue, `fault` 1 crashes, 2 hangs, and 3 takes a third of a second. `hiss` adds faint noise for ever.

#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <thread>

#ifdef _WIN32
#define EXPORT extern "C" __declspec(dllexport)
#define NO_INTERFACE int32_t(0x80004002)
#else
#define EXPORT extern "C"
#define NO_INTERFACE -1
#endif

using Result = int32_t;
using Text = char16_t[128];
constexpr Result YES = 0, NO = 1;
constexpr float CUE = 0.123046875f;
constexpr int LONGEST_LATENCY = 3000, DRUM_CHANNEL = 9;
enum { LEVEL, FAULT, LATENCY, HISS, EXPRESSION, PRESSURE, PARAMETERS };
const struct { const char* name; double highest, initial; int steps; } DESCRIPTIONS[PARAMETERS] = {
    {"level", 2, 1, 0},  {"fault", 3, 0, 3},         {"latency", LONGEST_LATENCY, 0, 3},
    {"hiss", 1, 0, 1},   {"MIDI CC 11", 1, 1, 0},    {"MIDI CC pressure", 1, 0, 0}};

// Interfaces are told apart by the last four bytes of their ids, which are in one order on every system.
enum : uint32_t {
    UNKNOWN = 0x00000046, BASE = 0x08190625, FACTORY = 0x0B43BF9F, FACTORY_2 = 0xF00B2ABB, COMPONENT = 0x25697802,
    PROCESSOR = 0x9AAEC33D, CONTROLLER = 0x979C759E, MIDI_MAPPING = 0x7ADBF5E5
};
static uint32_t ending(const uint8_t* id) { return uint32_t(id[12]) << 24 | id[13] << 16 | id[14] << 8 | id[15]; }

struct Unknown {
    virtual Result query(const uint8_t* id, void** object) = 0;
    virtual uint32_t retain() { return 1; }
    virtual uint32_t release() { return 1; }
};
struct Stream : Unknown {
    virtual Result read(void*, int32_t, int32_t*) = 0;
    virtual Result write(void*, int32_t, int32_t*) = 0;
};
struct Queue : Unknown {
    virtual uint32_t parameter() = 0;
    virtual int32_t count() = 0;
    virtual Result point(int32_t, int32_t* offset, double* value) = 0;
};
struct Changes : Unknown {
    virtual int32_t count() = 0;
    virtual Queue* queue(int32_t) = 0;
};
struct Event {
    int32_t bus, offset;
    double position;
    uint16_t flags, type;
    alignas(8) int16_t channel;
    int16_t pitch;
    char rest[28];
};
struct Events : Unknown {
    virtual int32_t count() = 0;
    virtual Result get(int32_t, Event*) = 0;
};
struct Buffers { int32_t channels; uint64_t silence; float** samples; };
struct Block {
    int32_t mode, precision, length, inputCount, outputCount;
    Buffers *inputs, *outputs;
    Changes *changes, *changesOut;
    Events* events;
};
struct Setup { int32_t mode, precision, longestBlock; double rate; };
struct BusInfo { int32_t media, direction, channels; Text name; int32_t type; uint32_t flags; };
struct ParameterInfo { uint32_t id; Text title, shortTitle, units; int32_t steps; double initial; int32_t unit, flags; };
struct ClassInfo { uint8_t id[16]; int32_t instances; char category[32], name[64]; };
struct ClassInfo2 { ClassInfo basic; uint32_t flags; char kinds[128], vendor[64], version[64], sdk[64]; };

static void widen(const char* from, char16_t* to) { while ((*to++ = *from++)) {} }

struct State {
    bool synth = false;
    double values[PARAMETERS];
    double plain(int id) const { return values[id] * DESCRIPTIONS[id].highest; }
    int whole(int id) const { return int(std::lround(values[id] * DESCRIPTIONS[id].steps)); }
    int latency() const { return whole(LATENCY) * LONGEST_LATENCY / DESCRIPTIONS[LATENCY].steps; }
};

struct Component : Unknown {
    State* state;
    virtual Result initialize(void*) { return YES; }
    virtual Result terminate() { return YES; }
    virtual Result controllerId(uint8_t*) { return NO; }
    virtual Result setIoMode(int32_t) { return YES; }
    virtual int32_t busCount(int32_t events, int32_t output) {
        return events ? state->synth && !output : output || !state->synth;
    }
    virtual Result busInfo(int32_t events, int32_t output, int32_t, BusInfo* info) {
        *info = {events, output, events ? 16 : 2, u"Main", 0, 1};
        return YES;
    }
    virtual Result routing(void*, void*) { return NO; }
    virtual Result activateBus(int32_t, int32_t, int32_t, uint8_t) { return YES; }
    virtual Result setActive(uint8_t) = 0;
    virtual Result load(Stream* stream) { return stream->read(state->values, sizeof state->values, nullptr); }
    virtual Result save(Stream* stream) { return stream->write(state->values, sizeof state->values, nullptr); }
};

struct Processor : Unknown {
    virtual Result setLayout(uint64_t* in, int32_t ins, uint64_t* out, int32_t outs) {
        return (!ins || *in == 3) && (!outs || *out == 3) ? YES : NO;
    }
    virtual Result layout(int32_t, int32_t, uint64_t* speakers) { return *speakers = 3, YES; }
    virtual Result supports(int32_t doubles) { return doubles ? NO : YES; }
    virtual uint32_t reportedLatency() = 0;
    virtual Result setUp(Setup*) = 0;
    virtual Result setProcessing(uint8_t) { return YES; }
    virtual Result process(Block*) = 0;
    virtual uint32_t tail() { return 0; }
};

struct Controller : Unknown {
    State* shared;
    virtual Result start(void*) { return YES; }
    virtual Result stop() { return YES; }
    virtual Result follow(Stream*) { return YES; }
    virtual Result loadOwn(Stream*) { return YES; }
    virtual Result saveOwn(Stream*) { return YES; }
    virtual int32_t parameterCount() { return PARAMETERS; }
    virtual Result parameterInfo(int32_t id, ParameterInfo* info) {
        auto& facts = DESCRIPTIONS[id];
        *info = {uint32_t(id), u"", u"", u"", facts.steps, facts.initial / facts.highest, 0, 1};
        widen(facts.name, info->title);
        return YES;
    }
    virtual Result toText(uint32_t id, double value, char16_t* out) {
        char text[32];
        int steps = DESCRIPTIONS[id].steps;
        snprintf(text, sizeof text, "%g", toPlain(id, steps ? std::round(value * steps) / steps : value));
        widen(text, out);
        return YES;
    }
    virtual Result fromText(uint32_t id, char16_t* in, double* value) {
        char text[32] = {};
        for (int at = 0; at < 31 && in[at]; at++) text[at] = char(in[at]);
        return *value = fromPlain(id, atof(text)), YES;
    }
    virtual double toPlain(uint32_t id, double value) { return value * DESCRIPTIONS[id].highest; }
    virtual double fromPlain(uint32_t id, double plain) { return plain / DESCRIPTIONS[id].highest; }
    virtual double get(uint32_t id) { return shared->values[id]; }
    virtual Result set(uint32_t id, double value) { return shared->values[id] = value, YES; }
    virtual Result setHandler(void*) { return YES; }
    virtual void* view(const char*) { return nullptr; }
};

struct MidiMapping : Unknown {
    virtual Result assignment(int32_t, int16_t channel, int16_t controller, uint32_t* id) {
        if (channel != 0 || (controller != 11 && controller != 128)) return NO;
        return *id = controller == 11 ? EXPRESSION : PRESSURE, YES;
    }
};

struct Plugin : Component, Processor, Controller, MidiMapping {
    State own;
    double rate = 44100;
    struct { float sign; long age; } keys[128];
    float line[2][LONGEST_LATENCY + 1];
    long clock = 0;

    explicit Plugin(bool synth) {
        state = shared = &own;
        own.synth = synth;
        for (int id = 0; id < PARAMETERS; id++) own.values[id] = fromPlain(id, DESCRIPTIONS[id].initial);
        setActive(true);
    }
    Result query(const uint8_t* id, void** object) override {
        switch (ending(id)) {
            case UNKNOWN: case BASE: case COMPONENT: return *object = static_cast<Component*>(this), YES;
            case PROCESSOR: return *object = static_cast<Processor*>(this), YES;
            case CONTROLLER: return *object = static_cast<Controller*>(this), YES;
            case MIDI_MAPPING: return *object = static_cast<MidiMapping*>(this), YES;
            default: return *object = nullptr, NO_INTERFACE;
        }
    }
    Result setActive(uint8_t) override {
        memset(keys, 0, sizeof keys);
        memset(line, 0, sizeof line);
        return YES;
    }
    uint32_t reportedLatency() override { return own.latency(); }
    Result setUp(Setup* setup) override { return rate = setup->rate, YES; }

    void misbehave() {
        int fault = own.whole(FAULT);
        if (fault == 1) __builtin_trap();
        while (fault == 2) std::this_thread::sleep_for(std::chrono::seconds(1));
        if (fault == 3) std::this_thread::sleep_for(std::chrono::milliseconds(333));
    }
    void takeEvents(Events* events, int at) {
        for (int index = 0; events && index < events->count(); index++) {
            Event event;
            if (events->get(index, &event) != YES || event.offset != at || event.type > 1) continue;
            bool on = event.type == 0;
            if (on && event.pitch == 0) misbehave();
            else keys[event.pitch] = {!on ? 0.0f : event.channel == DRUM_CHANNEL ? -1.0f : 1.0f, 0};
        }
    }
    float tones() {
        double sum = 0;
        for (int key = 0; key < 128; key++) {
            if (!keys[key].sign) continue;
            double hz = 440 * std::pow(2, (key - 69) / 12.0);
            sum += 0.2 * keys[key].sign * std::cos(6.283185307179586 * hz * keys[key].age++ / rate);
        }
        return float(sum * own.values[EXPRESSION] + own.values[PRESSURE]);
    }
    Result process(Block* block) override {
        for (int index = 0; block->changes && index < block->changes->count(); index++) {
            Queue* queue = block->changes->queue(index);
            int32_t offset;
            queue->point(queue->count() - 1, &offset, &own.values[queue->parameter()]);
        }
        int late = own.latency();
        for (int at = 0; at < block->length; at++, clock++) {
            takeEvents(block->events, at);
            float tone = own.synth ? tones() : 0;
            for (int side = 0; side < 2; side++) {
                float sample = own.synth ? tone : block->inputs[0].samples[side][at];
                if (!own.synth && side == 0 && sample == CUE) misbehave();
                line[side][(clock + late) % (LONGEST_LATENCY + 1)] = sample;
                float hiss = own.whole(HISS) ? (rand() % 201 - 100) * 2e-6f : 0;
                block->outputs[0].samples[side][at] = line[side][clock % (LONGEST_LATENCY + 1)] * own.plain(LEVEL) + hiss;
            }
        }
        return YES;
    }
};

struct Factory : Unknown {
    Result query(const uint8_t* id, void** object) override {
        bool known = ending(id) == UNKNOWN || ending(id) == FACTORY || ending(id) == FACTORY_2;
        return *object = known ? this : nullptr, known ? YES : NO_INTERFACE;
    }
    virtual Result info(char* facts) { return memset(facts, 0, 64 + 256 + 128 + 4), YES; }
    virtual int32_t classCount() { return 2; }
    virtual Result classInfo(int32_t synth, ClassInfo* info) {
        *info = {"SostenutoCue", 0x7FFFFFFF, "Audio Module Class", ""};
        info->id[15] = uint8_t(synth);
        strcpy(info->name, synth ? "Cue Synth" : "Cue Effect");
        return YES;
    }
    virtual Result create(const uint8_t* classId, const uint8_t* id, void** object) {
        return (new Plugin(classId[15]))->query(id, object);
    }
    virtual Result classInfo2(int32_t synth, ClassInfo2* info) {
        *info = {{}, 0, "", "Sostenuto", "1", "VST 3.7.0"};
        strcpy(info->kinds, synth ? "Instrument|Synth" : "Fx");
        return classInfo(synth, &info->basic);
    }
};

EXPORT void* GetPluginFactory() {
    static Factory factory;
    return &factory;
}
EXPORT bool ModuleEntry(void*) { return true; }
EXPORT bool ModuleExit() { return true; }
