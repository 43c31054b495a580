# What calls.R and from_r.R fit to.
d <- read.csv("calls.csv", stringsAsFactors = TRUE)
d$region <- factor(d$region)
d$o <- ordered(d$f)
# a 3 by 3 lattice
map <- lapply(1:9, function(i) which(abs((i - 1) %% 3 - 0:8 %% 3) + abs((i - 1) %/% 3 - 0:8 %/% 3) == 1))
names(map) <- 1:9
