-- Wireshark dissector for captures from `harqlab trace --pcap`, format versions 1 to 3.
-- Load it with `wireshark -X lua_script:harqlab.lua`, or put it in Wireshark's plugin folder.

local proto = Proto("harqlab", "harqlab ARQ/HARQ link")
local KINDS = { [0] = "data", [1] = "feedback", [2] = "grant" }
local VERDICTS = {
  [0] = "fail", [1] = "pass", [2] = "miss", [3] = "had", [4] = "unheard", [5] = "dropped",
}
local BITS = { [0] = "NAK", [1] = "ACK", [2] = "DTX" }

local f = {
  version = ProtoField.uint8("harqlab.version", "Format version"),
  kind = ProtoField.uint8("harqlab.kind", "Kind", base.DEC, KINDS),
  slot = ProtoField.uint32("harqlab.slot", "Slot"),
  packet = ProtoField.uint32("harqlab.packet", "Packet"),
  ndi = ProtoField.uint8("harqlab.ndi", "New-data indicator"),
  buffer = ProtoField.uint8("harqlab.buffer", "Buffer"),
  attempt = ProtoField.uint8("harqlab.attempt", "Attempt"),
  crc = ProtoField.uint8("harqlab.crc", "CRC verdict", base.DEC, VERDICTS),
  gain_re = ProtoField.float("harqlab.gain_re", "Channel gain, real"),
  gain_im = ProtoField.float("harqlab.gain_im", "Channel gain, imaginary"),
  payload = ProtoField.bytes("harqlab.payload", "Payload sent"),
  decoded = ProtoField.bytes("harqlab.decoded", "Payload decoded"),
  sent = ProtoField.uint8("harqlab.sent", "Bit sent", base.DEC, BITS),
  observed = ProtoField.uint8("harqlab.observed", "Bit observed", base.DEC, BITS),
  feedback_error = ProtoField.uint8("harqlab.feedback_error", "Misread"),
  sample = ProtoField.float("harqlab.sample", "Sample"),
  frame_slot = ProtoField.uint32("harqlab.frame_slot", "Slot of the frame that it answers"),
  position = ProtoField.uint16("harqlab.position", "Position in the report"),
  bits_sent = ProtoField.uint16("harqlab.bits_sent", "Bits that the report has"),
  bits_expected = ProtoField.uint16("harqlab.bits_expected", "Bits that were expected"),
  grant_missed = ProtoField.uint8("harqlab.grant_missed", "Grant missed"),
  wrong_buffer = ProtoField.uint8("harqlab.wrong_buffer", "Put in the wrong buffer"),
  duplicate = ProtoField.uint8("harqlab.duplicate", "Delivered again"),
  taken_as = ProtoField.int32("harqlab.taken_as", "Receiver's packet number"),
  grant = ProtoField.string("harqlab.grant", "Fields"),
}
proto.fields = f

local function data(bytes, tree)
  tree:add(f.packet, bytes(6, 4))
  tree:add(f.ndi, bytes(10, 1))
  tree:add(f.buffer, bytes(11, 1))
  tree:add(f.attempt, bytes(12, 1))
  tree:add(f.crc, bytes(13, 1))
  tree:add(f.gain_re, bytes(14, 4))
  tree:add(f.gain_im, bytes(18, 4))
  local size = bytes(22, 2):uint()
  if size > 0 then tree:add(f.payload, bytes(24, size)) end
  if bytes:len() > 24 + size then tree:add(f.decoded, bytes(24 + size, size)) end
  return string.format("packet %d, attempt %d, CRC %s",
    bytes(6, 4):uint(), bytes(12, 1):uint(), VERDICTS[bytes(13, 1):uint()])
end

local function feedback(bytes, tree)
  local sent, observed = bytes(6, 1):uint(), bytes(7, 1):uint()
  local misread = (sent == 1) ~= (observed == 1)
  tree:add(f.sent, bytes(6, 1))
  tree:add(f.observed, bytes(7, 1))
  tree:add(f.feedback_error, bytes(6, 2), misread and 1 or 0)
  tree:add(f.sample, bytes(8, 4))
  local text = BITS[sent] .. (misread and ", misread as " .. BITS[observed] or "")
  if bytes(0, 1):uint() < 3 then return text end
  tree:add(f.frame_slot, bytes(12, 4))
  tree:add(f.position, bytes(16, 2))
  tree:add(f.bits_sent, bytes(18, 2))
  tree:add(f.bits_expected, bytes(20, 2))
  return string.format("%s, on the frame of slot %d", text, bytes(12, 4):uint())
end

local function grant(bytes, tree)
  tree:add(f.grant_missed, bytes(6, 1))
  tree:add(f.wrong_buffer, bytes(7, 1))
  tree:add(f.duplicate, bytes(8, 1))
  tree:add(f.taken_as, bytes(9, 4))
  tree:add(f.grant, bytes(13))
  return "grant " .. bytes(13):string() .. (bytes(6, 1):uint() == 1 and ", missed" or "")
end

local READERS = { [0] = data, [1] = feedback, [2] = grant }

function proto.dissector(bytes, info, root)
  local tree = root:add(proto, bytes())
  info.cols.protocol = "harqlab"
  tree:add(f.version, bytes(0, 1))
  if bytes(0, 1):uint() > 3 then
    info.cols.info = "A newer format: print a new dissector with `harqlab dissector`"
    return
  end
  tree:add(f.kind, bytes(1, 1))
  tree:add(f.slot, bytes(2, 4))
  local kind = bytes(1, 1):uint()
  info.cols.src = kind == 1 and "Rx" or "Tx"
  info.cols.dst = kind == 1 and "Tx" or "Rx"
  local text = READERS[kind](bytes, tree)
  info.cols.info = string.format("Slot %d: %s", bytes(2, 4):uint(), text)
end

DissectorTable.get("wtap_encap"):add((wtap_encaps or wtap).USER0, proto)
