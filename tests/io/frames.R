# Writes frames.rda, for test_formats.py and test_types.py: Rscript frames.R
plain <- data.frame(id = c(1L, 1L, 2L, 2L), t = c(0, 0.1, 0, 0.3), y = c(5.5, 0, -7, 8))
with_column <- function(name, column, frame = plain) {
  structure(replace(unclass(frame), name, list(column)), class = "data.frame")
}
# As bit64 stores them, from their low and high words.
integer64 <- function(low, high) {
  bytes <- writeBin(as.integer(rbind(low, high)), raw(), endian = "little")
  structure(readBin(bytes, "double", length(low), endian = "little"), class = "integer64")
}
spss <- function(x, ...) structure(x, ..., class = c("haven_labelled_spss", "haven_labelled"))

scaled <- with_column("y", scale(plain$y, center = FALSE, scale = 0.5))
whole <- with_column("t", integer64(c(-1, 5, 0, 0), c(-1, 0, 1, NA)))
declared <- with_column("y", spss(c(5.5, -9, 98, 8), na_values = -9, na_range = c(97, Inf)))
twice <- cbind(plain, y = plain$y + 100)
dated <- with_column("t", as.Date("2020-04-01") + c(0, 2, NA, 3))
timed <- with_column("t", as.difftime(c(0, 90, 0, 30), units = "mins"))
classes <- with_column("arm", spss(c(0, 0, 1, 1), labels = c(placebo = 0, drug = 1)))
classes <- with_column("dose", factor(c(10, 10, NA, NA)), classes)
classes <- with_column("smokes", c(NA, TRUE, FALSE, FALSE), classes)
classes <- with_column("remarks", list(1, "a", NULL, 1:3), classes)

scans <- data.frame(ID = c(7, 7), visit = 1:2)
scans$cca <- I(matrix(1:6, 2, dimnames = list(NULL, paste0("cca_", c(0, 5, 20)))))
scans$rcst2 <- matrix(c(11:13, NA), 2)
spectra <- data.frame(octane = c(85, 85, 88))
spectra$NIR <- matrix(1:9, 3, dimnames = list(NULL, paste(c(900, 902, 904), "nm")))

# lubridate's Period holds the seconds, and the larger units as attributes.
none <- rep(0, 4)
period <- with_column("t", structure(
  c(5, 41, 12, 33),
  minute = c(0, 20, 5, 0), hour = c(0, 0, 1, 2), day = none, month = none, year = none,
  class = "Period"
))
moments <- c("2020-03-28 08:00", "2020-03-29 08:00", NA, "2020-03-30 08:00")
parsed <- with_column("t", strptime(moments, "%Y-%m-%d %H:%M", tz = "Europe/Paris"))
zoned <- with_column("t", as.POSIXct(moments, tz = "Europe/Paris"))
zoneless <- with_column("t", .POSIXct(c(0, 3600, 0, 7200)))
monthly <- with_column("t", structure(2020 + c(0, 1, 0, 2) / 12, class = "yearmon"))
monthly <- with_column("week", plain$t, monthly)
descending <- data.frame(time = 10:1, a = 1:10 / 2, b = sqrt(1:10), c = log(1:10))
traits <- with_column("arm", factor(c("active", "active", "placebo", "placebo"), c("placebo", "active")))
traits <- with_column("since", as.difftime(c(2, 2, 3.5, 3.5), units = "weeks"), traits)
traits <- with_column("from_real", as.character(c(1, 1, NA, NA)), traits)
traits <- with_column("from_whole", as.character(c(1L, 1L, NA, NA)), traits)

save(
  scaled, whole, declared, twice, dated, timed, classes, scans, spectra,
  period, parsed, zoned, zoneless, monthly, descending, traits,
  file = "frames.rda"
)
