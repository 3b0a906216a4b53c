"""Damages model and data files at random. For a longer search: python tests/mutation.py SEED SECONDS"""

import faulthandler
import random
import re
import shutil
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

from support import BROCK_MIRMAN, DYNARE, MODFILES

import dsgelang
from dsgelang.commands.program import Program
from dsgelang.migration.files import migrate
from dsgelang.output.terminal import Reporter

SECONDS_OF_A_HANG = 120
MACROS = """
@#define names = ["a", "b"]
@#define half(x) = x / 2
@#define pairs = [(n, length(n)) for n in names when n != "c"]
var
@#for (n, k) in pairs
  y_@{n}
@#endfor
; varexo e;
model;
@#for k in 1:length(names)
  @#if k == 1 && defined(names) || !("a" in names[1:2])
    y_@{names[k]} = @{half(k)}*y_@{names[k]}(-@{k}) + e;
  @#elseif isempty(names - ["a"])
    @#error "none"
  @#else
    y_@{names[k]} = @{(real) "0.5" ^ sum([1, 2])}*y_a(+1) + @{mod(k, 2)};
  @#endif
@#endfor
end;
shocks; var e = 1; end;
stoch_simul(irf=3);
"""
MATLAB = """
var y; varexo e; parameters rho mu;
A = [1 2; 3 4]'; s.name = sprintf('%d-%s', 2, 'x'); c = {A(:, end), 'text'};
f = @(x) x.^2 - A(1, 1)/4;
rho = fzero(f, [0 1]); mu = sum(inv(A)*c{1}) + numel(s.name) + max(linspace(0, 1, 3));
k = 0; while k < 2, k = k + 1; end
switch k, case 2, mu = mu + str2double(num2str(det(A(1:2, [2 1])))); otherwise, error('no'); end
model; y = mu + rho*y(-1) + e; end;
shocks; var e; stderr 1; end;
for v = [0.1 0.2]
  set_param_value('rho', v); options_.irf = 2;
  if any(strcmp(M_.endo_names, 'y')) && ~isempty(c)
    stoch_simul(order=1);
  end
  eval(['z = ' num2str(oo_.var(1, 1)) ';']); mu = z + oo_.irfs.y_e(2) + repmat(M_.params(1), 1, 1);
end
steady;
"""
DATA = "Title\ndate,y,other\n" + "".join(f"20{10 + k // 4}Q{k % 4 + 1},{k % 5 / 4},{k}\n" for k in range(12))
NUMBERS = "0 1 -1 2 3 100 1e300 1e-300 nan inf 0.999999999".split()
CELLS = [*",;\t\n\r\"'.-\0\u00a0\u2212²é", "", "2020", "1e999", "2019-13-45", "Jan-99", "0000Q1", "43466", "y", "1,5"]


def seed_models(folder, quick=False):
    for path in [*DYNARE.glob("*.csv"), *DYNARE.glob("*.inc"), *MODFILES.glob("*.csv")]:
        shutil.copy(path, folder)
    files = [DYNARE / f"{name}.mod" for name in ("first_order", "foresight", "commitment", "rule", "trending")]
    files += [] if quick else [*DYNARE.glob("*.mod"), *(MODFILES / f"{name}.mod" for name in ("rbc", "ireland"))]
    includes = {f'@#include "{path.name}"': path.read_text() for path in DYNARE.glob("*.inc")}
    texts = [re.sub("@#include.*", lambda line: includes[line[0]], path.read_text("utf-8")) for path in files]
    return [*texts, *[MACROS, MATLAB, BROCK_MIRMAN + "check; stoch_simul(periods=200, irf=3);"] * (len(texts) // 4)]


def mutated_model(text, generator):
    words = re.findall(r"\w+(?:\.\d+)?|\s+|.", re.sub(r"//.*", "", text))
    places = [k for k, word in enumerate(words) if word.strip()]
    numbers = [k for k in places if words[k][0].isdigit()]
    for _ in range(generator.choice([1, 1, 2, 3])):
        place, other = generator.choice(places), words[generator.choice(places)]
        if generator.random() < 0.3:
            words[generator.choice(numbers)] = generator.choice(NUMBERS)
        else:
            mark = generator.choice([*"();,[]'\"$#@{}=-^:\n", "end"])
            words[place] = generator.choice(["", other, other, f"{words[place]} {other}", mark])
    return "".join(words)


def mutated_data(generator):
    cells = re.split("([,\n])", DATA)
    for _ in range(generator.choice([1, 1, 2, 5])):
        place = generator.randrange(len(cells))
        cells[place] = generator.choice(["", cells[place]]) + generator.choice(CELLS)
    content = "".join(cells).encode(generator.choice(["utf-8", "utf-16", "cp1252"]), "replace")
    return content[: generator.randrange(len(content))] if generator.random() < 0.1 else content


def outcome(folder, text, thorough=False):
    """Any exception but a ModelError escapes, and a hang ends the process."""
    (path := folder / "model.mod").write_text(text, "utf-8")
    faulthandler.dump_traceback_later(SECONDS_OF_A_HANG, exit=True, file=sys.__stderr__)
    try:
        options = {"estimation.mode_compute": 0, "estimation.mh_replic": 0}
        dsgelang.run(path, options=options, output=folder / "results" if thorough else None)
        if thorough:
            migrate(Program.read(path, {}, [], Reporter()), Path(tempfile.mkdtemp(dir=folder)) / "new.mod")
    except dsgelang.ModelError as error:
        return "message" if str(error) else "silence"
    finally:
        faulthandler.cancel_dump_traceback_later()
    return "result"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder, generator, counts = Path(tempfile.mkdtemp()), random.Random(int(sys.argv[1])), Counter()
    texts, end = seed_models(folder), time.monotonic() + float(sys.argv[2])
    print(f"Files that end in a traceback are kept in {folder}", flush=True)
    while time.monotonic() < end:
        text = mutated_model(generator.choice(texts), generator)
        try:
            counts[outcome(folder, text, thorough=generator.random() < 0.03)] += 1
        except Exception as error:
            frame = [each for each in traceback.extract_tb(error.__traceback__) if "dsgelang" in each.filename][-1]
            counts[place := f"{Path(frame.filename).stem}_{frame.lineno}"] += 1
            (folder / f"{place}.mod").write_text(text, "utf-8")
            if counts[place] == 1:
                print(place, repr(error)[:200], flush=True)
    print(dict(counts))
