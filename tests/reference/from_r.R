# Runs the first cell of each row of the mgcv tables in docs/from_r.md, and writes from_r.json.
# Run it in this folder, after calls.R:  Rscript from_r.R
suppressMessages(library(mgcv))
source("calls_data.R")
m0 <- gam(y ~ s(x) + f + s(g, bs = "re"), data = d, method = "REML")
m <- gam(y ~ s(x) + s(z) + f + s(g, bs = "re"), data = d, method = "REML")
new <- d[1:5, ]
boundary <- list(list(x = c(-1, 2, 2, -1, -1), idle = c(-1, -1, 2, 2, -1)))
inside <- expand.grid(x = 1:3 / 4, idle = 1:3 / 4)
pdf(NULL)

page <- readLines("../../docs/from_r.md")
page <- page[seq_len(match("## spikeSlabGAM", page))]
heading <- grep("^#", page, value = TRUE)[cumsum(grepl("^#", page))]
is_row <- grepl("^\\| `", page)
cells <- sub("^\\| `([^`]*)`.*", "\\1", page[is_row])
only_run <- heading[is_row] %in% c("### Summaries and plots", "### Not built")

numbers <- function(cell, only_run) {
  set.seed(1)
  capture.output(value <- eval(parse(text = cell)))
  if (only_run) return(list())
  if (!inherits(value, "gam")) return(list(values = I(as.numeric(unlist(value)))))
  eta <- as.matrix(predict(value))
  list(eta = I(as.numeric(eta[1:12, ])), spread = sd(eta), aic = AIC(value))
}
lines <- mapply(function(...) jsonlite::toJSON(numbers(...), digits = I(6), auto_unbox = TRUE, na = "null"),
                cells, only_run)[!duplicated(cells)]
writeLines(c("{", paste0(encodeString(unique(cells), quote = '"'), ": ", lines, collapse = ",\n"), "}"), "from_r.json")
