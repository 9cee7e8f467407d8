-- The part of `sr-codec play` that runs inside mpv: it puts the rebuilt picture in place of the base, switches between
-- the two, and follows changes of shape. The environment names the file and the URL, so that no text is ever code, and
-- other users cannot read the URL's secret from the command line.

local file, url = os.getenv("SR_CODEC_PLAY_FILE"), os.getenv("SR_CODEC_PLAY_URL")
local is_bare = os.getenv("SR_CODEC_PLAY_BARE") == "yes"
local TOLERANCE = 0.001

local function is_ours()
    return mp.get_property("path") == file
end

-- A bare video stream has no other track and no times, so the rebuilt file stands in for all of it.
mp.add_hook("on_load", 50, function()
    if is_ours() and is_bare then
        mp.set_property("stream-open-filename", url)
    end
end)

-- Any other file keeps its sound, subtitles and chapters, and gets one more video track.
mp.add_hook("on_preloaded", 50, function()
    if not is_ours() or url == "" or is_bare or mp.get_property("options/vid") == "no" then
        return
    end
    mp.commandv("video-add", url, "auto", "rebuilt by sr-codec")
    for _, track in ipairs(mp.get_property_native("track-list")) do
        if track["external-filename"] == url then
            mp.set_property_number("file-local-options/vid", track.id)
            return
        end
    end
    mp.msg.error("the rebuilt picture cannot be opened")
    mp.commandv("quit", "2")
end)

-- sr-codec reads this option before each frame. A seek to the same place discards the frames that it made before.
mp.add_key_binding("B", "toggle", function()
    local show = mp.get_opt("sr_codec-show") == "base" and "rebuilt" or "base"
    mp.commandv("change-list", "script-opts", "append", "sr_codec-show=" .. show)
    mp.osd_message(show == "base" and "Scaled base" or "Rebuilt picture")
    if is_ours() and url ~= "" then
        mp.commandv("seek", "0", "relative+exact")
    end
end)

-- The display aspect from each time on. An empty one stands for that of the video's start.
local shapes, applied = {}, ""
local first_override = mp.get_property("video-aspect-override")

local function follow_shape()
    local now, since, shape = mp.get_property_number("time-pos", 0), -math.huge, ""
    for time, candidate in pairs(is_ours() and shapes or {}) do
        if time <= now + TOLERANCE and time > since then
            since, shape = time, candidate
        end
    end
    if shape ~= applied then
        applied = shape
        mp.set_property("video-aspect-override", shape == "" and first_override or shape)
    end
end

mp.register_script_message("sr-codec-shape", function(time, shape)
    shapes[tonumber(time)] = shape
    follow_shape()
end)
mp.observe_property("time-pos", "number", follow_shape)
