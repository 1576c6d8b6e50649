\ Three ports hire boats from one pool, and share a budget of fuel.
Maximize
 profit: 9 north_day + 14 north_night + 8 east_day + 15 east_night
   + 11 south_day + 12 south_night - 20 boats
Subject To
 north_boats: north_day + 2 north_night - 4 boats <= 0
 north_quay: north_day + north_night <= 18
 east_boats: east_day + 3 east_night - 5 boats <= 0
 east_quay: east_day + east_night <= 14
 south_boats: 2 south_day + south_night - 3 boats <= 0
 south_quay: south_day + south_night <= 20
 fuel: 2 north_day + 3 north_night + 2 east_day + 4 east_night
   + 3 south_day + 4 south_night <= 130
End
