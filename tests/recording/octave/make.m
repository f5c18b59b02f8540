% Wrote the files in this folder, with GNU Octave 10.3: octave-cli make.m
save_header_format_string("# Created by Octave 10.3.0");
x = [1+2i, -0.5+0.25i, -1i, 3, 1e-3-4.5i]; fs = 48000;
a.v = [1 2 3]; a.w = {1, [1 2], 'b'}; b = struct("p", {[1 2], 3}); c = {a, "text"; [4 5], true};
k = int32(7); note = "mine"; t = 1:5; e = []; done = true;
save workspace_text.mat a b c done e fs k note t x
save -binary workspace_binary.mat a b c done e fs k note t x
pairs = uint8([255 128; 0 128; 192 64; 128 1]);
save unsigned_text.mat pairs
save -binary unsigned_binary.mat pairs
save -v7 unsigned_v7.mat pairs
bits = logical([1 0 1 1 0]);
save -binary bits_binary.mat bits
save -v6 bits_v6.mat bits
for form = {"text", "binary", "float-binary", "v4", "v6", "v7", "zip"}
  save(["-" form{1}], ["vector_" form{1} ".mat"], "x", "fs", "note");
end
columns = [real(x); imag(x)].';
save columns_text.mat columns
save -ascii columns_ascii.mat columns
